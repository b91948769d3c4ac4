import { findEngine } from "../../engines/registry.ts";
import { sumOf } from "../../model/collections.ts";
import { refused } from "../../model/errors.ts";
import { type HistoryEvent, type Tree, totalBytes } from "../../model/tree.ts";
import { loadTrees } from "../../operations/load.ts";
import type { Call } from "../../operations/operation.ts";
import { warnOfIdleRange } from "../../operations/planning.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { historyJson, type TreeHistory, viewHistory } from "../views/history.ts";

export async function historyOf(tree: Tree): Promise<TreeHistory> {
  const engine = findEngine(tree.engine);
  const events = await engine.history?.(tree);
  if (!events)
    throw refused(`${tree.path} holds no record of past compactions`, "`lsmctl inspect` shows its present state.");
  const written = (...kinds: HistoryEvent["kind"][]): number =>
    sumOf(events, (event) => (kinds.includes(event.kind) ? (event.totals?.bytesOut ?? totalBytes(event.added)) : 0));
  const flushedBytes = written("flush", "ingest");
  const compactedBytes = written("compaction");
  const writeAmplification = flushedBytes > 0 ? (flushedBytes + compactedBytes) / flushedBytes : undefined;
  return {
    tree,
    events,
    recordsFlushes: !engine.recordsOnlyCompactions,
    flushedBytes,
    compactedBytes,
    writeAmplification,
  };
}

export const command: Command = {
  description:
    "Lists the flushes, compactions, moves and drops that the engine's manifest still records, oldest first, " +
    "with the write amplification that they add up to. It never writes.",
  options: [],
  examples: [
    ["lsmctl history /data/db", "The latest events"],
    ["lsmctl history /data --json | jq '.trees[] | {name, writeAmplification}'", "Write amplification by tree"],
  ],
  async run(call: Call): Promise<Outcome> {
    warnOfIdleRange(call);
    const histories = await call.diagnostics.eachTree(await loadTrees({ ...call, skipsDerived: true }), historyOf);
    return {
      json: (): object => ({ trees: histories.map(historyJson) }),
      view: (): Block[] => viewHistory(histories, call.all),
    };
  },
};
