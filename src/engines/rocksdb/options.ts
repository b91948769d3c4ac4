import { parseInstant } from "../../model/instants.ts";
import { BOOLEAN, choice, type OptionSpec, option, SWITCH, TEXT } from "../../model/options.ts";
import type { Settings } from "../../model/settings.ts";
import { NANOS_PER } from "../../model/time.ts";

export const FAMILIES: OptionSpec<string | undefined> = {
  ...option("cf", "only these column families, separated by commas", { ...TEXT, placeholder: "names" }, undefined),
  short: "c",
};

export const DATABASE: OptionSpec<"kv" | "raft" | undefined> = {
  ...option("db", "only this database of a TiKV store", choice("kv", "raft"), undefined),
  short: "d",
};

export const FLUSH = option("flush", "first turn the write-ahead logs into tables, and delete them", SWITCH, false);

export const WAL_DIR = option(
  "wal-dir",
  "with --flush: your word that the logs in this folder are this database's, and no other copy's",
  { ...TEXT, placeholder: "folder" },
  undefined,
);

/** A TiKV timestamp is milliseconds since 1970 above a counter of this many bits. */
export const LOGICAL_BITS = 18n;
/** The start of 2001. A smaller number is Unix time, mistaken for a timestamp. */
const EARLIEST_TIMESTAMP = 978_307_200_000n << LOGICAL_BITS;

function parseTimestamp(text: string): bigint | undefined {
  const timestamp = /^\d+$/.test(text)
    ? BigInt(text)
    : ((parseInstant(text, "ms") ?? 0n) / NANOS_PER.ms) << LOGICAL_BITS;
  return timestamp >= EARLIEST_TIMESTAMP ? timestamp : undefined;
}

export const GC_SAFE_POINT = option(
  "gc-safe-point",
  "when merging TiKV's write family, remove the versions that no read from this timestamp on can see",
  {
    placeholder: "timestamp",
    expects: "the safe point that `pd-ctl service-gc-safepoint` shows, such as 463267587686400000, or a date",
    parse: parseTimestamp,
    show: String,
  },
  undefined,
);

/** The strategies declare the flag. */
export function isForced(settings: Settings): boolean {
  return BOOLEAN.parse(settings.flags.force ?? "") === true;
}
