import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { findEngine } from "../../src/engines/registry.ts";
import { hull } from "../../src/model/span.ts";
import { keysOf } from "../../src/model/tree.ts";
import { findStrategy } from "../../src/strategies/registry.ts";
import { load, plan, settingsOf } from "../support/run.ts";
import type { LibRocksDB } from "./librocksdb.ts";

/**
 * Waits until RocksDB has no compaction running or due. At its trigger, universal reports one as due even when no rule
 * picks any, so it counts as done once it has been idle for a while and no plan expects more of it.
 */
export async function settled(db: LibRocksDB, path: string, universal: boolean) {
  const isZero = (name: string) => db.property("default", `rocksdb.${name}`) === "0";
  for (let idle = 0; !isZero("compaction-pending") || !isZero("num-running-compactions"); await sleep(1)) {
    idle = isZero("num-running-compactions") ? idle + 1 : 0;
    if (universal && idle > 10 && (await plan(path))[0].tasks.length === 0) return;
  }
}

/** The JSON events in the engine's own log. */
export function eventsOf(path: string) {
  const lines = readFileSync(join(path, "LOG"), "latin1").matchAll(/EVENT_LOG_v1 (\{.*)/g);
  return [...lines].map(([, json]) => JSON.parse(json));
}

/** Options in the engine's syntax, from lsmctl's flags. */
export function engineOptions(flags: Record<string, string>) {
  const nested = /^(size-ratio|m..-merge-width|max-size-amplification-percent|stop-style)$/;
  const spelled = Object.entries(flags).map(([name, value]) => [name, `${name.replaceAll("-", "_")}=${value}`]);
  const universal = spelled.filter(([name]) => nested.test(name)).map(([, text]) => text);
  const plain = spelled.filter(([name]) => !nested.test(name)).map(([, text]) => text);
  return [...plain, `compaction_options_universal={${universal.join(";")}}`, "compression=kNoCompression"].join(";");
}

/** A task or a manifest edit, as text to compare. A move keeps its files' numbers. */
function pickText(kind: string, inputs, level?: number) {
  const ids = inputs.map((file) => Number(file.id)).sort((a, b) => a - b);
  return `${kind === "move" ? "move" : "merge"} ${ids.join(" ")} -> L${level}`;
}

export const taskText = (task) => task && pickText(task.kind, task.inputs, task.output.level);
export const eventText = (event) => event && pickText(event.kind, event.removed, event.added[0]?.level);
export const historyOf = (tree) => findEngine(tree.engine).history(tree);

/** For each compaction in the manifest: what the engine did, and our first task on the files as they were. */
export async function replayPicks(path: string) {
  const [tree] = await load(path);
  const strategy = findStrategy(tree.strategy, tree.layout);
  const [theirs, ours, rules] = [[], [], new Set<string>()];
  const cursors = new Map();
  let files = [];
  for (const event of await historyOf(tree)) {
    if (event.removed.length > 0) {
      const before = { ...tree, files, levelFacts: { ...tree.levelFacts, cursors } };
      const [task] = strategy.propose(before, settingsOf().over(tree.options)).tasks;
      theirs.push(eventText(event));
      ours.push(taskText(task));
      rules.add(task?.rule);
      const level = Math.min(...event.removed.map((file) => file.level));
      cursors.set(level, hull(event.removed.filter((file) => file.level === level).map(keysOf)).max);
    }
    const gone = new Set(event.removed.map((file) => file.id));
    files = [...files.filter((file) => !gone.has(file.id)), ...event.added];
  }
  return { theirs, ours, rules };
}
