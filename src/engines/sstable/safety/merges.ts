// Which merges lsmctl runs itself. The others are shown with the reason, and left to the node.
import { codecOf } from "../../../formats/sstable/compression.ts";
import { firstWhere, groupBy } from "../../../model/collections.ts";
import { asFailure } from "../../../model/errors.ts";
import { SWITCH } from "../../../model/options.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { compare, hull, overlaps, type Span, union } from "../../../model/span.ts";
import { floorDivide, secondsToNanos } from "../../../model/time.ts";
import { partOf } from "../metadata/shards.ts";
import { hasOverflowed, type Sstable } from "../metadata/sstable.ts";
import { tabletEndsOf } from "../metadata/tablets.ts";
import { type SstableTree, sstablesOf, type Table } from "../metadata/tree.ts";
import { DRAINED, FORCE, TABLETS } from "../options.ts";
import { outputVersionOf } from "../write/output.ts";
import { whyNoPurge } from "./grace.ts";
import { readableLayout, rowRulesOf } from "./row-rules.ts";

/** Cassandra has no more levels. */
const DEEPEST_LEVEL = 8;
/** The features that ScyllaDB before 3.1 lacked, and without which it reads a file's rows differently. */
const ROW_FEATURES = 0b11100;

function whyNotThisTable({ table }: SstableTree, settings: Settings, strategy: string): string | undefined {
  const { schema, own, engine, keyspace = "", table: name = "" } = table;
  if (!settings.get(DRAINED)) return "an offline merge needs a drained and stopped node, and --drained";
  if (table.obstacle) return table.obstacle.message;
  if (!table.engineKnown) return "either engine may own these files, and --engine does not say which";
  const owners = [table.node?.engine, ...[...table.sstables.values()].map(({ format }) => format.only)];
  const other = owners.find((owner) => owner !== undefined && owner !== engine);
  // Neither engine obeys the other's log, and ScyllaDB does not start beside Cassandra's.
  if (other) return `the files or the node's system tables are those of ${other}, and not of ${engine}`;
  if (own?.isCompact || schema?.isCompact) return "the table has compact storage";
  if (`${keyspace}.${name}` === "system.paxos" || table.directory.path.includes("$paxos"))
    return "only the node knows which Paxos records it still needs";
  const properties = [...(own?.properties ?? []), ...(schema?.properties ?? [])];
  const isForeign = ([key, value]: [string, string]): boolean =>
    /encrypt/i.test(key) || (/^compression\.(class|sstable_compression)$/.test(key) && value !== "" && !codecOf(value));
  if (properties.some(isForeign)) return "the table is encrypted, or has a compressor that lsmctl does not know";
  if (settings.get(FORCE)) return undefined;
  if (strategy === table.assumedStrategy && settings.flags.strategy === undefined)
    return `${strategy} is only assumed; --strategy or --schema says which the table has`;
  if (engine === "scylladb" && !SWITCH.parse(settings.flags["keep-inputs"] ?? "false"))
    return "no ScyllaDB has opened lsmctl's SSTables yet; --keep-inputs leaves a way back, and --force does without";
  return undefined;
}

function areJoinedByOverlap(sstables: readonly Sstable[]): boolean {
  const spans = sstables.flatMap(({ tokens }) => tokens ?? []).sort((a, b) => compare(a.min, b.min));
  const joined = spans.reduce<Span | undefined>(
    (all, span) => (all && overlaps(all, span) ? union(all, span) : undefined),
    spans[0],
  );
  return spans.length === sstables.length && joined !== undefined;
}

/**
 * ScyllaDB does not start with a file that spans two tablets. Files that overlap are certainly in the same one.
 * --shards shows nothing, since a node has shards whether or not this table has tablets.
 */
function whyNotOneTablet(table: Table, sstables: readonly Sstable[], settings: Settings): string | undefined {
  if (areJoinedByOverlap(sstables)) return undefined;
  const ends = tabletEndsOf(table);
  if (ends) {
    const tokens = sstables.flatMap((sstable) => (sstable.tokens ? [sstable.tokens.min, sstable.tokens.max] : []));
    const tablets = new Set(tokens.map((token) => firstWhere(ends.length, (i) => ends[i] >= (token as bigint))));
    const isOne = tokens.length === 2 * sstables.length && tablets.size === 1 && !tablets.has(ends.length);
    return isOne ? undefined : "the node's system.tablets does not show the files to be in one tablet";
  }
  const all = [...table.sstables.values()];
  if (all.some(({ scylla }) => (scylla?.slice?.shards ?? 1) > 1)) return undefined;
  if (!settings.flag(TABLETS))
    return "the files may belong to different tablets; --tablets says how many the table has, or 1 for none";
  const across = all.find((sstable) => partOf(sstable, table.sharding) === undefined);
  return across && `${across.id} crosses a border of --tablets, so the table's tablets lie elsewhere`;
}

function whyNotForScylla(table: Table, sstables: readonly Sstable[], settings: Settings): string | undefined {
  if (sstables.some((sstable) => partOf(sstable, table.sharding) === undefined))
    return `the files span several ${table.sharding.kind}s, between which the node divides them when it starts`;
  if (sstables.some(({ scylla }) => scylla && (scylla.features & ROW_FEATURES) !== ROW_FEATURES))
    return "a file is from a ScyllaDB before 3.1";
  if (sstables[0].statistics.partitioner !== "Murmur3Partitioner") return "ScyllaDB has no such partitioner";
  return whyNotOneTablet(table, sstables, settings);
}

function whyNotTheseFiles(table: Table, sstables: readonly Sstable[], settings: Settings): string | undefined {
  const some = (test: (sstable: Sstable) => boolean | undefined): string | undefined => sstables.find(test)?.id;
  try {
    readableLayout(table, sstables);
    rowRulesOf(table, settings);
  } catch (error) {
    const failure = asFailure(error);
    if (failure?.kind !== "refused") throw error;
    return failure.message.replace(`${table.directory.path}: `, "");
  }
  const [{ statistics: first }] = sstables;
  const version = outputVersionOf(table);
  const reasons = [
    [some(hasOverflowed), "has a TTL that overflowed in 2038, which `nodetool scrub` can mend"],
    [some(({ statistics }) => statistics.hasLegacyCounters), "has counters from before Cassandra 2.1"],
    [
      some(
        ({ statistics }) =>
          statistics.pendingRepair !== first.pendingRepair || statistics.isTransient !== first.isTransient,
      ),
      "is in another state of repair",
    ],
    [
      some(({ format, statistics }) => version === "oa" && !format.cassandra5 && statistics.timestamps.min < 0n),
      "has negative timestamps, which Cassandra 5's format cannot always hold",
    ],
  ].find(([id]) => id !== undefined);
  return reasons?.join(" ") ?? (table.engine === "scylladb" ? whyNotForScylla(table, sstables, settings) : undefined);
}

/** Gives a function that says why a merge is left to the node, or undefined if lsmctl can run it. */
export function mergeChecker(
  tree: SstableTree,
  settings: Settings,
  strategy: string,
): (task: Task) => string | undefined {
  const general = whyNotThisTable(tree, settings, strategy);
  return ({ inputs, rule }: Task): string | undefined =>
    general ??
    whyNotTheseFiles(tree.table, sstablesOf(inputs), settings) ??
    (rule === "tombstones" || rule === "held-back" ? whyNoPurge(tree, settings) : undefined);
}

/** No level above 0 may hold files that overlap. */
function atSafeLevel(tree: SstableTree, task: Task): Task {
  const level = Math.min(task.output.level, DEEPEST_LEVEL);
  const inputs = new Set(task.inputs.map(({ id }) => id));
  const spans = task.inputs.flatMap(({ keys }) => keys ?? []);
  const span = spans.length === inputs.size ? hull(spans) : undefined;
  const meets = tree.files.some(
    ({ id, keys, level: own }) => own === level && !inputs.has(id) && (!keys || !span || overlaps(keys, span)),
  );
  return { ...task, output: { ...task.output, level: meets ? 0 : level } };
}

/** A merge as lsmctl runs it. ScyllaDB sorts cells into time windows as it writes, where lsmctl keeps whole files apart. */
export function asExecuted(tree: SstableTree, task: Task): Task[] {
  const { windowSeconds, ...output } = task.output;
  if (windowSeconds === undefined) return [atSafeLevel(tree, task)];
  const windows = groupBy(task.inputs, ({ time }) => floorDivide(time?.max ?? 0n, secondsToNanos(windowSeconds)));
  return [...windows.values()].map((inputs) => atSafeLevel(tree, { ...task, inputs, output }));
}
