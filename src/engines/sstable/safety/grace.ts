// What has to be known before a tombstone may go, with its file or in a merge.
import { GC_GRACE, gcBefore, ONLY_PURGE_REPAIRED, TOMBSTONE_GC } from "../../../model/cell-expiry.ts";
import type { OptionSpec } from "../../../model/options.ts";
import type { Settings } from "../../../model/settings.ts";
import { isKnownProperty } from "../metadata/known-properties.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { FORCE } from "../options.ts";

/** Something that deleting a file or a tombstone depends on, and that nothing has supplied. */
export interface Requirement {
  readonly cause: string;
  readonly step: string;
}

/** The options that decide when a tombstone may go have to come from a flag or a current schema, never a default. */
function unstatedOptions({ table, cellFacts }: SstableTree, settings: Settings): Requirement | undefined {
  const timesOut = settings.get(TOMBSTONE_GC) === "timeout";
  const isCurrent = table.schema !== undefined && table.schema.doubt === undefined;
  const isStated = (spec: OptionSpec): boolean =>
    settings.sourceOf(spec) === "flag" || (isCurrent && settings.sourceOf(spec) !== "default");
  // only_purge_repaired_tombstones matters only with incremental repair. A current schema that omits it has it off.
  const repairsIncrementally = [...table.sstables.values()].some(
    ({ statistics }) => statistics.repaired || statistics.pendingRepair,
  );
  const mayAwaitRepair = table.engine === "cassandra" && repairsIncrementally && !cellFacts?.repaired && !isCurrent;
  const needed = [
    ...(timesOut ? [GC_GRACE] : []),
    ...(table.hasGcModes || !timesOut ? [TOMBSTONE_GC] : []),
    ...(mayAwaitRepair ? [ONLY_PURGE_REPAIRED] : []),
  ];
  const names = needed.filter((spec) => !isStated(spec)).map(({ name }) => name);
  if (names.length === 0) return undefined;
  const doubt = table.schema?.doubt ? ` (${table.schema.source} ${table.schema.doubt})` : "";
  return {
    cause: `the files do not hold the table's current ${names.join(" or ").replaceAll("-", "_")}${doubt}`,
    step: `Give --${names.join(" and --")}, or the table's schema with --schema.`,
  };
}

function unknownProperty({ table: { schema } }: SstableTree, settings: Settings): Requirement | undefined {
  const unknown = [...(schema?.properties ?? [])].find(([name, value]) => !isKnownProperty(name, value));
  if (!unknown || settings.get(FORCE)) return undefined;
  return {
    cause: `${schema?.source} sets ${unknown.filter(Boolean).join(" to ")}, which lsmctl does not know`,
    step: "If that has no bearing on when tombstones may go, give --force.",
  };
}

export function unmetRequirements(tree: SstableTree, settings: Settings): Requirement[] {
  return [unstatedOptions(tree, settings), unknownProperty(tree, settings)].filter((each) => each !== undefined);
}

/** Why a merge keeps every tombstone. */
export function whyNoPurge(tree: SstableTree, settings: Settings): string | undefined {
  const { engine, keyspace = "", sstables } = tree.table;
  if (gcBefore(tree, settings) === undefined)
    return "the table's options keep its tombstones, or leave them to the node";
  const hasCounters = (): boolean =>
    [...sstables.values()].some(({ statistics }) => statistics.header?.includes("CounterColumnType"));
  if (engine === "scylladb" && (/^system(_|$)/.test(keyspace) || hasCounters()))
    return "ScyllaDB has its own rules for the tombstones of counters and of system tables";
  const [unmet] = unmetRequirements(tree, settings);
  return unmet?.cause;
}
