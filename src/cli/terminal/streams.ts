import { printable } from "../../model/text.ts";
import type { Block } from "./blocks.ts";
import { layOut, type Screen } from "./layout.ts";

export interface Stream {
  write(text: string): unknown;
  on?(event: "error", listener: () => void): unknown;
  readonly isTTY?: boolean;
  readonly columns?: number;
}

/** The part of `process` that commands use, so that a test can stand in for it. */
export interface Host {
  readonly stdout: Stream;
  readonly stderr: Stream;
  readonly env: Readonly<Record<string, string | undefined>>;
  on(signal: NodeJS.Signals, listener: () => void): unknown;
  off(signal: NodeJS.Signals, listener: () => void): unknown;
}

const NARROWEST = 40;

export function screenOf(stream: Stream, { env }: Host): Screen {
  const width = (stream.isTTY && stream.columns) || Number.parseInt(env.COLUMNS ?? "", 10) || Number.POSITIVE_INFINITY;
  return { width: Math.max(width, NARROWEST), colour: stream.isTTY === true && !env.NO_COLOR && env.TERM !== "dumb" };
}

export async function print(blocks: readonly Block[], stream: Stream, host: Host): Promise<void> {
  if (blocks.length > 0) stream.write(await layOut(blocks, screenOf(stream, host)));
}

/** JSON itself leaves some control characters raw, and those could act on a terminal. */
export function printableJson(text: string): string {
  return text.replace(/[^\n -~]/g, (character) =>
    printable(character) === character ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
