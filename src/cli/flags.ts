import { option, SWITCH } from "../model/options.ts";
import { type Flag, flagsFrom, treeFlags, withShort } from "../operations/flags.ts";
import type { Command } from "./command.ts";

export const JSON_OUTPUT = option("json", "print one JSON object, with nothing left out", SWITCH, false);
export const ALL = withShort("a", option("all", "list everything instead of summarising long lists", SWITCH, false));

export function flagsOf({ argument, options }: Command): Flag[] {
  return argument ? flagsFrom(options) : treeFlags(options, [ALL, JSON_OUTPUT]);
}
