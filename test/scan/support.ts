import { expect } from "vitest";
import { run } from "../cli/harness.ts";

/** The rows of a scan that has to succeed. */
export async function scanned(...args: string[]) {
  const { status, stdout, stderr } = await run(["scan", ...args, "--format", "jsonl"]);
  expect(status, stderr).toBe(0);
  return stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

/** Escaped text as a byte string. */
export const bytesOf = (text: string) =>
  Buffer.from(text)
    .toString("latin1")
    .replace(/\\x(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

export const pairsOf = (rows) => rows.map(({ key, value }) => [bytesOf(key), bytesOf(value)]);
