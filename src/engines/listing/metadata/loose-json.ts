import { badListing } from "./sheet.ts";

const [QUOTE, BACKSLASH, COMMA, SLASH, STAR, SPACE, MINUS, ZERO, NINE] = [...'"\\,/* -09'].map((c) => c.charCodeAt(0));
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = [..."{}[]"].map((c) => c.charCodeAt(0));
const [POINT, PLUS, SMALL_E, CAPITAL_E] = [...".+eE"].map((c) => c.charCodeAt(0));
/** A number written with more characters may not survive as a double. */
const LONGEST_EXACT_NUMBER = 15;
const LONG_NUMBER = /([:,[\s])(-?\d[\d.]{15}[\d.eE+-]*)/g;

export const STARTS_AS_JSON: RegExp = /^\s*(?:\{|\[\s*(?:[{["\]/]|$)|\/[/*])/;

const isDigit = (code: number): boolean => code >= ZERO && code <= NINE;

function endOfString(text: string, start: number): number {
  let at = start + 1;
  for (let code = text.charCodeAt(at); code !== QUOTE && at < text.length; code = text.charCodeAt(at)) {
    at += code === BACKSLASH ? 2 : 1;
  }
  return at + 1;
}

function endOfNumber(text: string, start: number): number {
  for (let at = start + 1; ; at++) {
    const code = text.charCodeAt(at);
    if (!(isDigit(code) || code === POINT || code === SMALL_E || code === CAPITAL_E || code === PLUS || code === MINUS))
      return at;
  }
}

function endOfComment(text: string, start: number): number {
  const closer = text.charCodeAt(start + 1) === STAR ? "*/" : "\n";
  const at = text.indexOf(closer, start + 2);
  return at < 0 ? text.length : at + closer.length;
}

/**
 * The values of `text` as one strict JSON list, on the same lines: long numbers become strings, comments and
 * trailing commas go, and values that follow one another get a comma between them.
 */
function asStrictList(text: string): string {
  const parts = ["["];
  let [copied, depth, values] = [0, 0, 0];
  /** Where a comma was seen that is written only once a value follows it. */
  let comma = -1;
  const replace = (start: number, end: number, replacement: string): void => {
    parts.push(text.slice(copied, start), replacement);
    copied = end;
  };
  for (let at = 0, end = 1; at < text.length; at = end++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    if (code === SLASH && (text.charCodeAt(end) === SLASH || text.charCodeAt(end) === STAR)) {
      end = endOfComment(text, at);
      if (comma >= copied) replace(comma, comma, "");
      replace(at, end, text.slice(at, end).replace(/[^\n]/g, ""));
      continue;
    }
    if (code === QUOTE) end = endOfString(text, at);
    else if (isDigit(code) || code === MINUS) {
      end = endOfNumber(text, at);
      if (end - at > LONGEST_EXACT_NUMBER) replace(at, end, `"${text.slice(at, end)}"`);
    } else if (code === OPEN_OBJECT || code === OPEN_LIST) {
      if (depth === 0 && values++ > 0 && comma < 0) replace(at, at, ",");
      depth++;
    } else if (code === CLOSE_OBJECT || code === CLOSE_LIST) {
      depth--;
      if (comma >= copied) replace(comma, comma + 1, "");
      else if (comma >= 0) dropLastComma(parts);
    }
    comma = code === COMMA ? at : -1;
  }
  return `${parts.join("")}${text.slice(copied)}]`;
}

/** For a trailing comma with comments after it, which starts a part of its own. */
function dropLastComma(parts: string[]): void {
  const at = parts.findLastIndex((part) => part.startsWith(","));
  parts[at] = parts[at].slice(1);
}

/**
 * The usual case, at the speed of the built-in parser. Undefined if the text needs more care: where the pattern
 * quotes digits inside a string, the result is never valid JSON, so no value is changed unnoticed.
 */
function parsePlain(text: string): unknown[] | undefined {
  try {
    return JSON.parse(`[${text.replace(LONG_NUMBER, '$1"$2"').replace(/\}\n\{/g, "},{")}]`);
  } catch {
    return undefined;
  }
}

/** JSON or JSON Lines, with comments and trailing commas. Long numbers come back as their digits, never rounded. */
export function parseValues(text: string): unknown[] {
  const plain = parsePlain(text);
  if (plain) return plain;
  const strict = asStrictList(text);
  try {
    return JSON.parse(strict);
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    const [, cause = message, position] = /^(.*?)(?: in JSON)? at position (\d+)/s.exec(message) ?? [];
    if (Number(position) >= strict.length - 1)
      throw badListing("the JSON breaks off", "Check that the file is complete.");
    const line = position ? `line ${strict.slice(0, Number(position)).split("\n").length}: ` : "";
    throw badListing(`${line}not valid JSON (${cause.replace(/ is not valid JSON$/, "").replace(/\s+/g, " ")})`);
  }
}
