import { usage } from "../../model/errors.ts";
import { choice, option } from "../../model/options.ts";
import type { Call } from "../../operations/operation.ts";
import { STATS } from "../../operations/stats.ts";
import type { Command, Outcome } from "../command.ts";
import { JSON_OUTPUT } from "../flags.ts";
import type { Block } from "../terminal/blocks.ts";
import { toCsv, toPrometheus } from "../views/metrics.ts";
import { viewStats } from "../views/stats.ts";

const FORMAT = option("format", "how to print the figures", choice("table", "csv", "prometheus"), "table");

export const command: Command = {
  description:
    "Ranks the trees, worst first, by their backlog, with files, tombstones, sorted runs, read and space " +
    "amplification, reclaimable bytes and the distance to a write stall. It never writes.",
  options: [FORMAT, ...STATS.options],
  examples: [
    ["lsmctl stats /data", "Which trees need compaction most?"],
    ["lsmctl stats /data --sort size --exclude 'system*'", "The largest first, without the system's tables"],
    ["ssh node lsmctl inspect /data --json | lsmctl stats -", "From a listing on standard input"],
    ["lsmctl stats /data --format csv > trees.csv", "For a spreadsheet"],
    ["lsmctl stats /data --format prometheus > lsm.tmp; mv lsm.tmp lsm.prom", "For a textfile collector"],
  ],
  async run(call: Call): Promise<Outcome> {
    const format = call.settings.get(FORMAT);
    if (format !== "table" && call.settings.get(JSON_OUTPUT)) {
      throw usage(`--json and --format ${format} cannot both be given`, "Leave one out.");
    }
    const trees = await STATS.run(call);
    return {
      json: (): object => STATS.json(trees),
      view(): Block[] | string {
        if (format === "table") return viewStats(trees, call.all);
        return format === "csv" ? toCsv(trees) : toPrometheus(trees, call.diagnostics.errors.length);
      },
    };
  },
};
