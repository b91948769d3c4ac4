// What a merge's output takes over from its inputs, its table and its node.
import { randomBytes } from "node:crypto";
import { type CompressionChoice, codecOf } from "../../../formats/sstable/compression.ts";
import { EPOCH, type Layout, type Minima } from "../../../formats/sstable/header.ts";
import type { ScyllaOutput } from "../../../formats/sstable/scylla-metadata.ts";
import { type Lineage, type LogPosition, NO_POSITION } from "../../../formats/sstable/statistics.ts";
import type { Description } from "../../../formats/sstable/statistics-writer.ts";
import { versionOf } from "../../../formats/sstable/versions.ts";
import { maxOf } from "../../../model/collections.ts";
import { compare } from "../../../model/span.ts";
import { KIB } from "../../../model/units.ts";
import { partOf } from "../metadata/shards.ts";
import type { Sstable } from "../metadata/sstable.ts";
import type { Table } from "../metadata/tree.ts";

/** A node that writes an index of tries also reads the version before it. */
const WITHOUT_TRIES: Readonly<Record<string, string>> = { ms: "me", mt: "me", da: "oa" };
/** Bits 0 to 4 stand for faults that lsmctl's writer does not have. Bit 5 depends on the rows that it copies. */
const OWN_FEATURES = 0b011111;
const ALL_FEATURES = 0b111111;

/** The newest that the table has, which the node therefore reads. */
export function outputVersionOf({ sstables }: Table): string {
  const versions = [...sstables.values()].map(({ version }) => WITHOUT_TRIES[version] ?? version);
  return versions.filter((version) => version !== "nc").reduce((newest, each) => (each > newest ? each : newest), "ma");
}

function byPosition(a: LogPosition, b: LogPosition): number {
  return compare(a[0], b[0]) || a[1] - b[1];
}

/** Cassandra cannot read intervals that overlap. */
function joinIntervals(intervals: Lineage["logIntervals"]): LogPosition[][] {
  const joined: LogPosition[][] = [];
  for (const [start, end] of intervals.toSorted((a, b) => byPosition(a[0], b[0]))) {
    const last = joined.at(-1);
    if (!last || byPosition(start, last[1]) > 0) joined.push([start, end]);
    else if (byPosition(end, last[1]) > 0) last[1] = end;
  }
  return joined;
}

/** Another host's intervals would make the node skip writes when it replays its commit log. */
function lineageOf(table: Table, inputs: readonly Sstable[], version: string): Lineage {
  const all = inputs.map(({ statistics }) => statistics);
  const { hostId } = [...table.sstables.values()].findLast(({ statistics }) => statistics.hostId)?.statistics ?? {};
  const own = versionOf(version).hasHostId ? all.filter((each) => each.hostId === hostId) : all;
  const repairTimes = all.map(({ repairedAt }) => repairedAt).sort(compare);
  return {
    repairedAt: repairTimes.at(table.engine === "scylladb" ? -1 : 0) ?? 0n,
    pendingRepair: all[0].pendingRepair,
    isTransient: all[0].isTransient,
    hostId,
    logIntervals: joinIntervals(own.flatMap(({ logIntervals }) => logIntervals)),
    logEnd:
      own
        .map(({ logEnd }) => logEnd)
        .sort(byPosition)
        .at(-1) ?? NO_POSITION,
  };
}

/**
 * As Cassandra chooses them. ScyllaDB adds differences in 64 bits, so for it none may be negative: not even that of
 * the time to which an expired cell falls back.
 */
function minimaOf(inputs: readonly Sstable[], isForScylla: boolean): Minima {
  const all = inputs.map(({ statistics }) => statistics);
  const [timestamp] = all.map(({ timestamps }) => timestamps.min).sort(compare);
  const [time] = all.map(({ deletions }) => deletions.min).sort((a, b) => a - b);
  const [ttl] = all.map((each) => each.ttl?.min ?? 0).sort((a, b) => a - b);
  const earliest = isForScylla ? Math.max(0, time - maxOf(all, (each) => each.ttl?.max ?? 0)) : time;
  return {
    timestamp: timestamp === -(2n ** 63n) ? EPOCH.timestamp : timestamp,
    time: Number.isFinite(earliest) ? BigInt(earliest) : EPOCH.time,
    ttl: isForScylla ? 0 : ttl,
  };
}

function currentProperty({ schema }: Table, name: string): string | undefined {
  return schema?.doubt ? undefined : schema?.properties.get(name);
}

/** The schema's, else the newest input's. A flush can use a quicker codec than the table has. */
export function compressionOf(table: Table, inputs: readonly Sstable[]): CompressionChoice | undefined {
  const option = (name: string): string | undefined => currentProperty(table, `compression.${name}`);
  const className = option("class") ?? option("sstable_compression");
  if (className === "" || option("enabled")?.toLowerCase() === "false") return undefined;
  const newest = inputs[inputs.length - 1].compression;
  const codec = codecOf(className ?? newest?.codec ?? "");
  const stated = KIB * Number(option("chunk_length_in_kb") ?? option("chunk_length_kb"));
  const isUsable = stated >= KIB && stated <= KIB * KIB && (stated & (stated - 1)) === 0;
  const level = className === undefined ? newest?.level : Number(option("compression_level")) || undefined;
  return codec && { codec, level, chunkLength: isUsable ? stated : (newest?.chunkLength ?? 16 * KIB) };
}

export function describeOutput(table: Table, inputs: readonly Sstable[], layout: Layout, level: number): Description {
  const version = outputVersionOf(table);
  const isForScylla = table.engine === "scylladb";
  const { partitioner, falsePositiveChance } = inputs[inputs.length - 1].statistics;
  const chances = [Number(currentProperty(table, "bloom_filter_fp_chance")), falsePositiveChance];
  return {
    ...lineageOf(table, inputs, version),
    version,
    partitioner,
    falsePositiveChance: chances.find((chance) => chance > 0 && chance <= 1) ?? 0.01,
    header: { ...layout, minima: minimaOf(inputs, isForScylla) },
    level,
    isForScylla,
  };
}

/** For a new run. */
export function scyllaOutputOf({ engine, sharding }: Table, inputs: readonly Sstable[]): ScyllaOutput | undefined {
  if (engine !== "scylladb") return undefined;
  const isSharded = sharding.kind === "shard";
  return {
    runId: randomBytes(16).toString("hex"),
    shard: isSharded ? (partOf(inputs[0], sharding) ?? 0) : 0,
    shards: isSharded ? sharding.count : 1,
    features: inputs.reduce((bits, { scylla }) => bits & (scylla?.features ?? bits), ALL_FEATURES) | OWN_FEATURES,
    release: inputs.findLast(({ scylla }) => scylla?.release)?.scylla?.release,
  };
}
