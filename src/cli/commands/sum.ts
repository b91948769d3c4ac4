import { pathsOf } from "../../operations/load.ts";
import type { Call } from "../../operations/operation.ts";
import { sumParts } from "../../operations/sum.ts";
import type { Command, Outcome } from "../command.ts";
import { ALL, JSON_OUTPUT, QUIET } from "../flags.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewSum } from "../views/sum.ts";

export const command: Command = {
  description:
    "Adds up the results of `compact --part I/N --json` into one ledger. It exits with 1, and names the parts, if any " +
    "is missing, failed, unfinished or of another job. It opens no data directory.",
  argument: {
    syntax: "<result...>",
    description: "A result is a file that one part printed, a folder of such .json files, or a glob.",
  },
  options: [QUIET, ALL, JSON_OUTPUT],
  examples: [
    ["lsmctl sum results", "Once every machine has saved its result there"],
    ["lsmctl sum results --json | jq .missing", "The parts that left none"],
  ],
  async run(call: Call): Promise<Outcome> {
    const sum = sumParts(await pathsOf(call), call.diagnostics);
    return { json: (): object => sum, view: (): Block[] => viewSum(sum, call.all) };
  },
};
