import type { Database } from "./database.ts";
import type { FamilyFiles } from "./family-files.ts";
import type { Family } from "./manifest/version-set.ts";

/** TiKV's table property collectors: of sizes by key range, and of row versions. */
export type Collector = "range" | "mvcc";

const PROPERTIES: Readonly<Record<Collector, readonly string[]>> = {
  range: ["range_index", "size_index", "total_size"],
  mvcc: [
    ...["min_ts", "max_ts", "rows_index", "max_row_versions"],
    ...["rows", "versions", "puts", "deletes", "errors"].map((what) => `num_${what}`),
    ...["oldest", "newest"].flatMap((age) => [`${age}_stale_version_ts`, `${age}_delete_ts`]),
  ],
};

/** The table properties that TiKV keeps for a family. */
export function collectorsOf({ role }: Database, { name }: Family): Collector[] {
  if (role !== "kv" || name === "raft") return [];
  return name === "write" ? ["range", "mvcc"] : ["range"];
}

/**
 * Some releases of TiKV 6 and 7 put RawKV's version properties on every table of the default family. Only the
 * compaction filter of API version 2 reads them, and it passes over tables that lack them.
 */
function hasIdleVersionProperties({ database, family, allOptions: options }: FamilyFiles): boolean {
  const filter = options["compaction-filter-factory"]?.value;
  return database.role === "kv" && family.name === "default" && filter !== undefined && !filter.includes("apiv2");
}

/**
 * The properties that a merge may leave behind: it computes them afresh or writes their successors, or nothing reads
 * them.
 */
export function collectedProperties(contents: FamilyFiles): Set<string> {
  const collectors = collectorsOf(contents.database, contents.family);
  if (hasIdleVersionProperties(contents)) collectors.push("mvcc");
  return new Set(collectors.flatMap((collector) => PROPERTIES[collector].map((name) => `tikv.${name}`)));
}
