import { isUtf8 } from "node:buffer";
import { damaged, refused, usage } from "../model/errors.ts";
import { KIB, MIB, showSize } from "../model/units.ts";
import { readWhole, withFile } from "./files.ts";

export const LARGEST_TEXT_FILE = 256 * MIB;

export interface TextOptions {
  /** A WHATWG label such as `gbk`, for bytes that do not show their encoding. */
  readonly encoding?: string;
  /** With it, text in an unknown code page is read as Windows-1252 and this is called. Without it, it is refused. */
  readonly onGuess?: () => void;
  readonly limit?: number;
}

const SAVE_AS_TEXT = "Save it as UTF-8 text.";
const MARKS: readonly [hex: string, encoding: string][] = [
  ["efbbbf", "utf-8"],
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
];
const NOT_TEXT: readonly [hex: string, what: string, nextStep: string][] = [
  ["504b0304", "a workbook or a ZIP archive", "Save the sheet as CSV, or unpack the archive."],
  ["d0cf11e0", "a workbook", "Save the sheet as CSV."],
  ["1f8b", "compressed", "Unpack it with gunzip."],
];

/** What a byte-order mark says, or the zero bytes of ASCII characters in unmarked UTF-16. */
function evidentEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  const marked = MARKS.find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  if (/^(?:(?!00)..00){2}/.test(start)) return "utf-16le";
  return /^(?:00(?!00)..){2}/.test(start) ? "utf-16be" : undefined;
}

function decodeAs(encoding: string, bytes: Buffer): string {
  if (!encoding.startsWith("utf-32")) return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  let text = "";
  for (let at = 4; at < bytes.length; at += 4) {
    text += String.fromCodePoint(encoding === "utf-32le" ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  }
  return text;
}

/** The inside of a Markdown code fence. The opening line stays as an empty one, so that line numbers hold. */
function unfenced(text: string): string {
  const opening = /^(\s*)```[^\n]*/.exec(text);
  if (!opening) return text;
  const closing = text.lastIndexOf("\n```");
  return opening[1] + text.slice(opening[0].length, closing < opening[0].length ? undefined : closing + 1);
}

/** Text as a person saved it: UTF-8, -16 or -32, any line ends (all become `\n`), perhaps pasted with its code fence. */
export function decodeText(bytes: Buffer, path: string, options: TextOptions = {}): string {
  const foreign = NOT_TEXT.find(([magic]) => bytes.toString("hex", 0, 4).startsWith(magic));
  if (foreign) throw damaged(`${path}: it is ${foreign[1]}, not text`, foreign[2]);
  const known = evidentEncoding(bytes) ?? options.encoding ?? (isUtf8(bytes) ? "utf-8" : undefined);
  const encoding = known ?? (options.onGuess ? "windows-1252" : "utf-8");
  let text: string;
  try {
    text = decodeAs(encoding, bytes);
  } catch {
    throw damaged(`${path}: it is not valid ${encoding.toUpperCase()} text`, SAVE_AS_TEXT);
  }
  if (text.includes("\0")) throw damaged(`${path}: it holds binary data, not text`, "Check that it is the right file.");
  if (!known) options.onGuess?.();
  return unfenced(text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text);
}

export function readText(path: string, options: TextOptions = {}): string {
  return decodeText(readWhole(path, options.limit ?? LARGEST_TEXT_FILE), path, options);
}

/** The path that stands for standard input. */
export const STANDARD_INPUT = "-";
let piped: Promise<Buffer> | undefined;

async function drainStandardInput(): Promise<Buffer> {
  if (process.stdin.isTTY)
    throw usage("- reads a listing from standard input, which is a terminal", "Pipe a listing in, or give a path.");
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > LARGEST_TEXT_FILE)
      throw refused(`standard input is over the limit of ${showSize(LARGEST_TEXT_FILE)}`, "Check what is piped in.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Every call gives the same bytes. */
export function readStandardInput(): Promise<Buffer> {
  piped ??= drainStandardInput();
  return piped;
}

/** The start of a file, good for recognising ASCII words in any of those encodings. Empty if it cannot be read. */
export function peekText(path: string): string {
  try {
    return withFile(path, (file) => file.read(0, Math.min(file.size, 64 * KIB)))
      .toString("latin1")
      .replaceAll("\0", "");
  } catch {
    return "";
  }
}
