import type { OptionSpec } from "../model/options.ts";
import type { Call } from "../operations/operation.ts";
import type { PrintedDiagnostics } from "./diagnostics.ts";
import type { Block } from "./terminal/blocks.ts";
import type { Host } from "./terminal/streams.ts";

/** A module in `commands/` exports one of these as `command`, and has a line in `commands/index.ts`. */
export interface Command {
  /** For `--help`, beneath the usage line. */
  readonly description: string;
  /** Absent: `[path...]`, with the flags that choose trees and set their options. */
  readonly argument?: { readonly syntax: string; readonly description: string };
  /** Its own flags. */
  readonly options: readonly OptionSpec[];
  /** Its help names the strategies. */
  readonly explainsStrategies?: boolean;
  readonly examples: readonly (readonly [command: string, purpose: string])[];
  /** Undefined if it has written its output as it went. */
  run(call: CommandCall): Promise<Outcome | undefined>;
}

/** An operation's call, made from a terminal. */
export interface CommandCall extends Call {
  readonly diagnostics: PrintedDiagnostics;
  readonly host: Host;
}

/** Two renderings of one result. */
export interface Outcome {
  /** The fields beside `schemaVersion`, `errors` and `warnings`. A bigint becomes a decimal string. */
  json(): object;
  /** A string is printed as it is, for formats that programs read. */
  view(): Block[] | string;
  readonly exitCode?: number;
}

/** A command's line in `lsmctl --help`. Its module is loaded only when it is run. */
export interface CommandEntry {
  readonly name: string;
  readonly summary: string;
  load(): Promise<{ readonly command: Command }>;
}
