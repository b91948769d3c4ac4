import { dirname, join } from "node:path";
import { PERIOD } from "../../../formats/sstable/scylla-metadata.ts";
import { asFailure, usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { counted } from "../../../model/units.ts";
import { namesIn } from "../../../storage/files.ts";
import { MOST_SHARDS, SHARDS, TABLETS } from "../options.ts";
import { readDirectory } from "./directory.ts";
import { tableNameOf } from "./names.ts";
import { readScyllaMetadata, type Sstable } from "./sstable.ts";

/** How ScyllaDB divides a table's tokens into parts that share no key and are compacted apart. */
export interface Sharding {
  readonly kind: "shard" | "tablet";
  readonly count: number;
  /** What had to be assumed. */
  readonly warning?: string;
}

export const UNSHARDED: Sharding = { kind: "shard", count: 1 };

const RING = 2n ** 64n;
/** With this many partitions, a file keeps to half the ring by chance once in a billion. */
const TELLING_PARTITIONS = 32;
const TABLES_TO_ASK = 32;

function ringPlaces({ tokens, statistics }: Sstable): bigint[] {
  if (!tokens || statistics.partitioner !== "Murmur3Partitioner") return [];
  return [tokens.min, tokens.max].map((token) => (token as bigint) + RING / 2n);
}

/** The shard or tablet that holds all of a file's keys. Undefined if they may be in several. */
export function partOf(sstable: Sstable, { kind, count }: Sharding): number | undefined {
  if (count === 1) return 0;
  let places = ringPlaces(sstable);
  const whole = kind === "tablet" ? RING : BigInt(PERIOD);
  if (kind === "shard" && places[0] !== places[1]) {
    const slice = sstable.scylla?.slice;
    places = slice ? [...places, BigInt(slice.first), BigInt(slice.last)] : [];
  }
  const parts = new Set(places.map((place) => ((place % whole) * BigInt(count)) / whole));
  return parts.size === 1 ? Number([...parts][0]) : undefined;
}

function plausible(shards: number | undefined): number | undefined {
  return shards !== undefined && shards <= MOST_SHARDS ? shards : undefined;
}

/** A file with one key fits any count, so a table of such files takes it from another table of its keyspace. */
function shardsOfKeyspace(tableDirectory: string): number | undefined {
  const keyspace = dirname(tableDirectory);
  const tables = tableNameOf(tableDirectory) ? namesIn(keyspace).map((name) => join(keyspace, name)) : [];
  for (const table of tables.filter(tableNameOf).slice(0, TABLES_TO_ASK)) {
    try {
      const newest = readDirectory(table).live.at(-1);
      const shards = plausible(newest && readScyllaMetadata(newest)?.slice?.shards);
      if (shards) return shards;
    } catch (error) {
      // That table reports its own damage.
      if (!asFailure(error)) throw error;
    }
  }
  return undefined;
}

/** Tablets halve the ring again and again, and no file crosses a border. The widest file shows their size. */
function tabletsOf(sstables: readonly Sstable[]): number {
  const fits = sstables.map((sstable) => {
    const [first = 0n, last = RING - 1n] = ringPlaces(sstable);
    return { bits: 64 - (first ^ last).toString(2).length, partitions: sstable.statistics.partitions };
  });
  const bits = fits.reduce((least, fit) => Math.min(least, fit.bits), 20);
  return fits.some((fit) => fit.bits === bits && fit.partitions >= TELLING_PARTITIONS) ? 2 ** bits : 1;
}

/** The count is not recorded. A wrong one can spoil a merge plan, but never an expiry: parts are disjoint by token. */
export function shardingOf(path: string, sstables: readonly Sstable[], settings: Settings): Sharding {
  const shards = settings.flag(SHARDS);
  const tablets = settings.flag(TABLETS);
  if (shards && tablets) throw usage("a table has shards or tablets, not both", "Give --shards or --tablets.");
  if (tablets) return { kind: "tablet", count: tablets };
  if (shards) return { kind: "shard", count: shards };
  const shown = sstables.map((sstable) => plausible(sstable.scylla?.slice?.shards)).findLast(Boolean);
  if (shown) return { kind: "shard", count: shown };
  if (sstables.length < 2) return UNSHARDED;
  if (sstables.some(({ scylla }) => scylla && !scylla.slice)) {
    const count = tabletsOf(sstables);
    const warning = `Assumed ${count} tablets, from the files' token ranges; --tablets says otherwise.`;
    return count > 1 ? { kind: "tablet", count, warning } : UNSHARDED;
  }
  const count = shardsOfKeyspace(path);
  const basis = count ? "as in other tables of the keyspace" : "since no file shows the count";
  return {
    kind: "shard",
    count: count ?? 1,
    warning: `Assumed ${counted(count ?? 1, "shard")}, ${basis}; --shards says otherwise.`,
  };
}
