import { setTimeout } from "node:timers/promises";
import { usage } from "../../model/errors.ts";
import { option, SWITCH } from "../../model/options.ts";
import { Settings } from "../../model/settings.ts";
import { COMPACTION_STATS } from "../../operations/compactionstats.ts";
import { NOW } from "../../operations/flags.ts";
import type { Command, CommandCall, Outcome } from "../command.ts";
import { PrintedDiagnostics } from "../diagnostics.ts";
import { JSON_OUTPUT } from "../flags.ts";
import { BLANK, type Block, dim, line } from "../terminal/blocks.ts";
import { print, screenOf } from "../terminal/streams.ts";
import { viewActivity } from "../views/compactionstats.ts";

const WATCH = option("watch", "show it afresh every second, until Ctrl-C", SWITCH, false);
const SIGNALS = ["SIGINT", "SIGTERM"] as const;
const INTERVAL_MS = 1000;
/** A look at many trees is followed by a pause this many times as long, to leave the machine to the compaction. */
const PAUSE_PER_WORK = 4;
const CLEAR_SCREEN = "\x1b[H\x1b[2J";

/** Ends on a signal, or when the reader of a pipe has gone. */
async function watch(call: CommandCall): Promise<void> {
  const { host, all } = call;
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  for (const signal of SIGNALS) host.on(signal, stop);
  host.stdout.on?.("error", stop);
  try {
    while (!controller.signal.aborted) {
      const startedAt = performance.now();
      const diagnostics = new PrintedDiagnostics();
      const settings = new Settings(call.settings.flags, call.settings.get(NOW) ?? Date.now() / 1000);
      const activity = await COMPACTION_STATS.run({ ...call, settings, diagnostics });
      if (screenOf(host.stdout, host).colour) host.stdout.write(CLEAR_SCREEN);
      const time = line(dim(`${new Date().toISOString().slice(0, 19)}Z, until Ctrl-C`));
      await print([time, ...viewActivity(activity, all), BLANK], host.stdout, host);
      await diagnostics.flush(host, all);
      const pause = Math.max(INTERVAL_MS, PAUSE_PER_WORK * (performance.now() - startedAt));
      await setTimeout(pause, undefined, { signal: controller.signal }).catch(() => {});
    }
  } finally {
    for (const signal of SIGNALS) host.off(signal, stop);
  }
}

export const command: Command = {
  description:
    "Shows each task that an `lsmctl compact` on this machine is running below the path, with its progress, and then " +
    "the tasks that are pending. Only root sees other users' tasks. It never writes, and takes no lock.",
  options: [WATCH, ...COMPACTION_STATS.options],
  examples: [
    ["lsmctl compactionstats /data", "How far is the compaction in the other terminal?"],
    ["lsmctl compactionstats /data --watch", "Follow it"],
  ],
  async run(call: CommandCall): Promise<Outcome> {
    if (!call.settings.get(WATCH)) {
      const activity = await COMPACTION_STATS.run(call);
      return {
        json: (): object => COMPACTION_STATS.json(activity),
        view: (): Block[] => viewActivity(activity, call.all),
      };
    }
    if (call.settings.get(JSON_OUTPUT))
      throw usage("--json and --watch cannot both be given", "--json prints one object: run it in a loop instead.");
    await watch(call);
    return { json: (): object => ({}), view: (): Block[] => [] };
  },
};
