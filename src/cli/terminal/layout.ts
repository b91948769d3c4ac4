import { sumOf } from "../../model/collections.ts";
import type { Block, Paragraph, Style, Text } from "./blocks.ts";
import { prepareToMeasure, type Spans, spaces, spansOf, widthOf, wrap } from "./spans.ts";
import { layOutTable, type Renderer } from "./table.ts";

export interface Screen {
  /** In columns. Infinite for a pipe or a file, where nothing is cut or wrapped. */
  readonly width: number;
  readonly colour: boolean;
}

const INDENT = 2;
/**
 * cli-table3 takes 25 µs a cell even when given a few rows at a time, and its layout is quadratic in the rows of a
 * table. The tables of a longer output are padded without it, to the same look.
 */
const MOST_CELLS_FOR_CLI_TABLE = 1000;

function cellsIn(block: Block): number {
  if (block.kind === "indented") return sumOf(block.blocks, cellsIn);
  return block.kind === "table" ? block.rows.length * block.columns.length : 0;
}

function* textsIn(blocks: readonly Block[]): Generator<Text> {
  for (const block of blocks) {
    if (block.kind === "indented") yield* textsIn(block.blocks);
    else if (block.kind === "paragraph") yield [block.label ?? "", block.text];
    else {
      const titles = block.columns.map(({ title = "" }) => (typeof title === "string" ? title.split("\n") : title));
      for (const row of [titles, ...block.rows]) yield row.filter((cell) => typeof cell !== "function");
    }
  }
}

function layOutParagraph({ text, label, verbatim }: Paragraph, width: number): Spans[] {
  if (verbatim) return [spansOf(text)];
  const lead = label === undefined ? [] : spansOf([label, " "]);
  const hang = widthOf(lead);
  return wrap(spansOf(text), width - hang, false).map((line, i) => [...(i === 0 ? lead : [spaces(hang)]), ...line]);
}

function linesOf(blocks: readonly Block[], width: number, renderer: Renderer): string[] {
  return blocks.flatMap((block) => {
    if (block.kind === "paragraph") return layOutParagraph(block, width).map(renderer.paint);
    if (block.kind === "table") return layOutTable(block, width, renderer);
    return linesOf(block.blocks, width - INDENT, renderer).map((line) => " ".repeat(INDENT) + line);
  });
}

type Paint = (text: string, style: Style) => string;

async function loadPaint(): Promise<Paint> {
  const chalk = new (await import("chalk")).Chalk({ level: 1 });
  return (text, style) => chalk[style](text);
}

/** Neighbours of one style share their escape codes. */
function painted(line: Spans, paint: Paint): string {
  let done = "";
  let pending = "";
  for (const [i, { text, style }] of line.entries()) {
    pending += text;
    if (i + 1 < line.length && line[i + 1].style === style) continue;
    done += style ? paint(pending, style) : pending;
    pending = "";
  }
  return done;
}

/** The text to print. It holds no control character but line ends and, in colour, its own styles. */
export async function layOut(blocks: readonly Block[], { width, colour }: Screen): Promise<string> {
  await prepareToMeasure(textsIn(blocks));
  const paint: Paint = colour ? await loadPaint() : (text: string): string => text;
  const cells = sumOf(blocks, cellsIn);
  const renderer: Renderer = {
    paint: (spans: Spans): string => painted(spans, paint),
    CliTable: cells > 0 && cells <= MOST_CELLS_FOR_CLI_TABLE ? (await import("cli-table3")).default : undefined,
  };
  return linesOf(blocks, width, renderer)
    .map((line) => `${line.trimEnd()}\n`)
    .join("");
}
