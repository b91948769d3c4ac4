import { sumOf } from "../../model/collections.ts";
import { printable } from "../../model/text.ts";
import type { Styled, Text } from "./blocks.ts";

/** One line of escaped text, as pieces of one style each. */
export type Spans = readonly Styled[];

/** ASCII, Latin-1, arrows, box drawing and blocks: one column for each UTF-16 unit. */
const NARROW = /^[ -~\xa0-\xac\xae-\xff…→\u2500-\u259f]*$/;
let measureWide: ((text: string) => number) | undefined;

/** Makes `widthOf` right for these texts. The Unicode tables take longer to load than most commands take to run. */
export async function prepareToMeasure(texts: Iterable<Text>): Promise<void> {
  if (measureWide) return;
  for (const text of texts) {
    if (isNarrow(text)) continue;
    measureWide = (await import("string-width")).default;
    return;
  }
}

export function isNarrow(text: Text): boolean {
  if (typeof text === "string") return NARROW.test(text);
  return "text" in text ? NARROW.test(text.text) : text.every(isNarrow);
}

function columnsOf(text: string): number {
  return measureWide && !NARROW.test(text) ? measureWide(text) : text.length;
}

function escaped(text: string): string {
  return NARROW.test(text) ? text : printable(text);
}

export function spansOf(text: Text): Spans {
  if (typeof text === "string") return [{ text: escaped(text) }];
  return "text" in text ? [{ text: escaped(text.text), style: text.style }] : text.flatMap(spansOf);
}

export function widthOf(spans: Spans): number {
  return sumOf(spans, (span) => columnsOf(span.text));
}

export function spaces(count: number): Styled {
  return { text: " ".repeat(Math.max(0, count)) };
}

function characters(spans: Spans): Styled[] {
  return spans.flatMap(({ text, style }) => (text.match(/.\p{M}*/gsu) ?? []).map((text) => ({ text, style })));
}

/** How many of the first pieces fit in `width` columns. */
function fitting(pieces: Spans, width: number): number {
  let used = 0;
  const over = pieces.findIndex((piece) => {
    used += columnsOf(piece.text);
    return used > width;
  });
  return over < 0 ? pieces.length : over;
}

/** Cuts the middle out, because names and keys often differ only at one end. */
export function cut(spans: Spans, width: number): Spans {
  if (widthOf(spans) <= width) return spans;
  const all = characters(spans);
  const head = all.slice(0, fitting(all, Math.floor(width / 2)));
  const tail = all.slice(all.length - fitting(all.toReversed(), width - 1 - widthOf(head)));
  return [...head, { text: "…" }, ...tail];
}

/** Breaks at spaces, and inside a word only if it is longer than a line and `splitWords` is set. */
export function wrap(spans: Spans, width: number, splitWords: boolean): Spans[] {
  if (widthOf(spans) <= width) return [spans];
  const words: Styled[][] = [[]];
  for (const { text, style } of spans) {
    for (const [i, piece] of text.split(" ").entries()) {
      if (i > 0) words.push([]);
      words[words.length - 1].push({ text: piece, style });
    }
  }
  const lines: Styled[][] = [];
  let used = Number.POSITIVE_INFINITY;
  for (const word of splitWords ? words.flatMap((word) => split(word, width)) : words) {
    const needed = widthOf(word);
    if (used + 1 + needed <= width) {
      lines[lines.length - 1].push(spaces(1), ...word);
      used += 1 + needed;
    } else if (needed > 0) {
      lines.push(word);
      used = needed;
    }
  }
  return lines;
}

/** Splits a word that is longer than a line, after a `/`, `:` or `=` where there is one. */
function split(word: Styled[], width: number): Styled[][] {
  if (widthOf(word) <= width) return [word];
  const parts: Styled[][] = [];
  for (const rest = characters(word); rest.length > 0; ) {
    const most = fitting(rest, width) || 1;
    const seam = most < rest.length ? rest.slice(0, most).findLastIndex(({ text }) => "/:=".includes(text)) + 1 : 0;
    parts.push(rest.splice(0, seam > 1 ? seam : most));
  }
  return parts;
}
