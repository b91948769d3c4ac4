import { option, SWITCH } from "../model/options.ts";
import { type Flag, flagsFrom, treeFlags, withShort } from "../operations/flags.ts";
import type { Command } from "./command.ts";

export const JSON_OUTPUT = option("json", "print one JSON object, with nothing left out", SWITCH, false);
export const ALL = withShort("a", option("all", "list everything instead of summarising long lists", SWITCH, false));
/** A command that suits cron lists it among its options. */
export const QUIET = withShort(
  "q",
  option("quiet", "show no progress, and print nothing unless it fails", SWITCH, false),
);

export function flagsOf({ argument, options }: Command): Flag[] {
  return argument ? flagsFrom(options) : treeFlags(options, [ALL, JSON_OUTPUT]);
}
