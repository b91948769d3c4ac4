import type { TreeResult } from "../../compaction/tree-result.ts";
import { counted } from "../../model/units.ts";
import { COMPACT, type Compacted } from "../../operations/compact.ts";
import type { Command, CommandCall, Outcome } from "../command.ts";
import { countdownFor, YES } from "../countdown.ts";
import { EXIT } from "../exit-codes.ts";
import { QUIET } from "../flags.ts";
import { watching } from "../progress.ts";
import { type Block, line, sections } from "../terminal/blocks.ts";
import { viewCompact } from "../views/compact.ts";
import { viewPlans } from "../views/plan.ts";

/** Whether lsmctl ran nothing, and left a task for which it cannot even give the engine's own command. */
function fellShort({ tasksDone, notRun }: TreeResult): boolean {
  return tasksDone === 0 && notRun.some((task) => task.ownCommand === undefined);
}

function viewPart({ part, results }: Compacted): Block[] {
  if (!part) return [];
  const { number, count, tasksDoneBefore } = part;
  const earlier = tasksDoneBefore > 0 ? ` An earlier attempt had done ${counted(tasksDoneBefore, "task")}.` : "";
  return [line(`Part ${number}/${count} has ${counted(results.length, "tree")}.${earlier}`)];
}

export const command: Command = {
  description:
    "Merges and drops files in place, round after round until the strategy is satisfied, and accounts for every row. " +
    "Stop the server first: a directory in use is refused. Each task commits on its own, so Ctrl-C or a crash loses " +
    "no data and keeps the finished tasks.",
  options: [...COMPACT.options, YES, QUIET],
  explainsStrategies: true,
  examples: [
    ["lsmctl compact /data", "With the strategy that each tree is configured with"],
    ["lsmctl compact /data --strategy swcs --window 3600", "Cut the files into hours"],
    [
      "lsmctl compact /data/db --strategy major --verify",
      "Merge everything, and prove that the live rows are the same",
    ],
    ["lsmctl compact /data --ttl 30d --keep-inputs", "Expire old rows, with a way back through `undo`"],
    ["lsmctl compact /data --scratch-dir /mnt/spare", "On a full disk, borrow another"],
    ["lsmctl compact /data --rate-limit 50MB --max-bytes 20GB", "Go gently, and stop after 20 GiB"],
    ["lsmctl compact /data --quiet --max-duration 2h", "From cron, within a maintenance window"],
    ["lsmctl compact --plan plan.json", "Run what `plan --out` saved"],
    ["lsmctl compact --plan plan.json --part 2/8 --json", "As the second of 8 machines; `sum` adds up their results"],
  ],
  async run(call: CommandCall): Promise<Outcome> {
    const { diagnostics, host, all } = call;
    const warned = { ...call, beforeLosses: countdownFor(call) };
    const done = await COMPACT.run(warned, async (work) => {
      // Warnings come first, while the user can still stop it.
      if (!call.settings.get(QUIET)) await diagnostics.flush(host, all);
      return watching("Compacting", call, work);
    });
    const json = (): object => COMPACT.json(done);
    if ("forecasts" in done) return { json, view: (): Block[] => viewPlans(done, all) };
    return {
      json,
      view: (): Block[] => sections([viewPart(done), viewCompact(done, all)]),
      exitCode: done.results.some(fellShort) ? EXIT.failed : EXIT.done,
    };
  },
};
