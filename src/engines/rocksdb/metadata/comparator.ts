/**
 * A family's comparator is named in three places: the MANIFEST, OPTIONS and each table's properties. Any of them may
 * be silent. With `reuse_manifest_on_open`, for one, the MANIFEST never names the default family's.
 */
import { type Failure, refused } from "../../../model/errors.ts";
import { showBytes } from "../../../model/text.ts";
import { type Database, inspectTable } from "./database.ts";
import type { FamilyFiles } from "./family-tree.ts";
import { padded } from "./file-names.ts";
import { orderOf } from "./key-order.ts";
import type { Family } from "./manifest/state.ts";
import { pluginIn } from "./stored-options.ts";

/** Stands for a comparator that nothing names, or that has several names. Its order is unknown. */
const UNSETTLED = "unknown";

/** Each name that is given, with the first place that gives it. */
function namesGiven(database: Database, family: Family): Map<string, string> {
  const names = new Map<string, string>();
  const add = (name: string | undefined, place: string): void => {
    if (name !== undefined && !names.has(name)) names.set(name, place);
  };
  const { manifest, options } = database;
  add(family.listedComparator, manifest.name);
  if (options) add(pluginIn(options.families.get(family.name) ?? {}, "comparator"), options.name);
  for (const table of family.tables.values()) {
    add(inspectTable(database, table).properties?.text("comparator"), `table ${padded(table.number)}`);
  }
  return names;
}

/** Gives each family that the MANIFEST is silent about the comparator that the other places agree on. */
export function settleComparators(database: Database): Database {
  for (const family of database.manifest.state.families.values()) {
    if (family.listedComparator !== undefined) continue;
    const names = [...namesGiven(database, family).keys()];
    if (names.length === 1) family.comparator = names[0];
    else if (family.tables.size > 0) family.comparator = UNSETTLED;
  }
  return database;
}

export function comparatorInDoubt({ database, family }: FamilyFiles): Failure | undefined {
  // A comparator of the application's own is refused under its name.
  if (family.comparator !== UNSETTLED && orderOf(family.comparator) === "unknown") return undefined;
  const names = [...namesGiven(database, family)].map(([name, place]) => `${showBytes(name)} in ${place}`);
  if (names.length === 1 || family.tables.size === 0) return undefined;
  const cause = names.length > 0 ? `the comparator is ${names.join(", but ")}` : "no file names the comparator";
  return refused(
    `${database.path}: ${cause}, so the order of the keys is unknown`,
    "Compact it from inside the application. The commands that only read still work.",
  );
}
