import { createRequire } from "node:module";
import { damaged } from "../model/errors.ts";

/** A number written with more characters may not survive as a double. */
const LONGEST_EXACT_NUMBER = 15;
const LONG_NUMBER = /([:,[\s])(-?\d[\d.]{15}[\d.eE+-]*)/g;
const WHITE_SPACE_OR_COMMENT = /^(?:\s|\/[/*])/;

export const STARTS_AS_JSON: RegExp = /^\s*(?:\{|\[\s*(?:[{["\]/]|$)|\/[/*])/;

/**
 * The values of `text` as one strict JSON list, on the same lines: long numbers become strings, comments and
 * trailing commas go, and values that follow one another get a comma between them. Only jsonc-parser's scanner is
 * used, since its parser rounds long numbers, stops after one value and takes `__proto__` for the prototype.
 */
function asStrictList(text: string): string {
  const { createScanner }: typeof import("jsonc-parser") = createRequire(import.meta.url)("jsonc-parser");
  const scanner = createScanner(text);
  const tokens: string[] = [];
  let depth = 0;
  /** The place in `tokens` of the last one that is neither a comment nor white space. */
  let previous = -1;
  while (scanner.getPosition() < text.length) {
    scanner.scan();
    const token = text.slice(scanner.getTokenOffset(), scanner.getPosition());
    if (WHITE_SPACE_OR_COMMENT.test(token)) {
      tokens.push(token[0] === "/" ? token.replace(/[^\n]/g, "") || " " : token);
      continue;
    }
    const followsComma = tokens[previous] === ",";
    if (token === "{" || token === "[") {
      if (depth === 0 && previous >= 0 && !followsComma) tokens.push(",");
      depth++;
    } else if (token === "}" || token === "]") {
      if (followsComma) tokens[previous] = "";
      depth--;
    }
    previous = tokens.length;
    tokens.push(token.length > LONGEST_EXACT_NUMBER && /^-?\d/.test(token) ? `"${token}"` : token);
  }
  return `[${tokens.join("")}]`;
}

/**
 * The usual case, without comments or trailing commas. JSON.parse reads a listing of 100,000 files in 95 ms, where
 * jsonc-parser and lossless-json take over 200. Undefined if the text needs more care: where the pattern quotes
 * digits inside a string, the result is never valid JSON, so no value is changed unnoticed.
 */
function parsePlain(text: string): unknown[] | undefined {
  try {
    return JSON.parse(`[${text.replace(LONG_NUMBER, '$1"$2"').replace(/\}\n\{/g, "},{")}]`);
  } catch {
    return undefined;
  }
}

/** JSON or JSON Lines, with comments and trailing commas. Long numbers come back as their digits, never rounded. */
export function parseValues(text: string, invalid: (message: string) => Error = damaged): unknown[] {
  const plain = parsePlain(text);
  if (plain) return plain;
  const strict = asStrictList(text);
  try {
    return JSON.parse(strict);
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    const [, cause = message, position] = /^(.*?)(?: in JSON)? at position (\d+)/s.exec(message) ?? [];
    if (Number(position) >= strict.length - 1) throw damaged("the JSON breaks off", "Check that the file is complete.");
    const line = position ? `line ${strict.slice(0, Number(position)).split("\n").length}: ` : "";
    throw invalid(`${line}not valid JSON (${cause.replace(/ is not valid JSON$/, "").replace(/\s+/g, " ")})`);
  }
}
