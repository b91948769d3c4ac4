import {
  BOOLEAN,
  choice,
  DURATION,
  decimal,
  integer,
  option,
  SIZE,
  SWITCH,
  type ValueType,
} from "../../model/options.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { DAY, MIB } from "../../model/units.ts";

/** Words in the order of the engine's enum. Its constant (`kRoundRobin`) and its number are taken too. */
export function engineChoice<const T extends string>(...words: T[]): ValueType<T> {
  const folded = (text: string): string => text.toLowerCase().replace(/^k(compactionstopstyle)?|[-_]/g, "");
  return {
    ...choice(...words),
    parse: (text: string): T | undefined => words.find((word, i) => folded(word) === folded(text) || `${i}` === text),
  };
}

export const POSITIVE_SIZE: ValueType<number> = {
  ...SIZE,
  expects: "a size above zero, such as 64MiB",
  parse: (text: string): number | undefined => SIZE.parse(text) || undefined,
};

/** What RocksDB writes for a period that it is left to choose. */
const UNSET_PERIOD = /^(0xfffffffffffffffe|18446744073709551614|default)$/i;

const PERIOD: ValueType<number | "default"> = {
  ...DURATION,
  parse: (text: string): number | "default" | undefined => (UNSET_PERIOD.test(text) ? "default" : DURATION.parse(text)),
  show: (period: number | "default"): string => (period === "default" ? period : DURATION.show(period)),
};

export const DEFAULT_PERIOD = 30 * DAY;
export const MOST_LEVELS = 256;

export const NUM_LEVELS = option("num-levels", "number of levels", integer(1, MOST_LEVELS), 7);
export const L0_TRIGGER = option(
  "level0-file-num-compaction-trigger",
  "level-0 files, or universal's sorted runs, that start a compaction",
  integer(-1),
  4,
);
export const TARGET_FILE_SIZE = option("target-file-size-base", "size of an output file", POSITIVE_SIZE, 64 * MIB);
export const TARGET_FILE_MULTIPLIER = option(
  "target-file-size-multiplier",
  "growth of the output file size from level to level",
  integer(1),
  1,
);
export const MAX_COMPACTION_BYTES = option(
  "max-compaction-bytes",
  "size beyond which a task is not widened (default: 25 output files)",
  SIZE,
  undefined,
);
export const WRITE_BUFFER_SIZE = option("write-buffer-size", "size of a memtable", POSITIVE_SIZE, 64 * MIB);
export const TTL = option("ttl", "age at which leveled pushes a file down and fifo drops it", PERIOD, "default");
export const PERIODIC = option("periodic-compaction-seconds", "age at which a file is rewritten", PERIOD, "default");
export const FORCE = option("force", "let fifo drop, or major merge, against the directory's style", SWITCH, false);

const INGEST_BEHIND = ["allow-ingest-behind", "cf-allow-ingest-behind"].map((name) => option(name, "", BOOLEAN, false));

export const LEVEL_BASE = option("max-bytes-for-level-base", "target size of the base level", POSITIVE_SIZE, 256 * MIB);
export const LEVEL_MULTIPLIER = option(
  "max-bytes-for-level-multiplier",
  "growth of the target size from level to level",
  decimal(1),
  10,
);

/** The last level is kept for ingested files, and every tombstone stays. */
export function ingestsBehind(settings: Settings): boolean {
  return INGEST_BEHIND.some((spec) => settings.stored(spec));
}

/** A negative trigger never fires. */
export function level0Trigger(settings: Settings): number {
  const trigger = settings.get(L0_TRIGGER);
  return trigger < 0 ? Number.POSITIVE_INFINITY : Math.max(1, trigger);
}

export function maxCompactionBytes(settings: Settings): number {
  return settings.get(MAX_COMPACTION_BYTES) || 25 * settings.get(TARGET_FILE_SIZE);
}

/** Whether RocksDB `major.minor` or later wrote the tree. Undefined if the tree does not say. */
export function writtenSince(tree: Tree, major: number, minor: number): boolean | undefined {
  const release = tree.levelFacts?.release;
  return release && (release[0] > major || (release[0] === major && release[1] >= minor));
}
