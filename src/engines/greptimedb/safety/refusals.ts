// Why a whole region is not written to. What stops a single task is in admit.ts.
import { type Failure, failureOf, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { TTL } from "../../../strategies/windows/expiry.ts";
import { contradictedOption, UPGRADE, unknownOption } from "../metadata/known-options.ts";
import { isDropped } from "../metadata/location.ts";
import { measured, type Region, type RegionTree } from "../metadata/region.ts";
import { unknownPart } from "../metadata/region-state.ts";
import { mergeModeObstacle } from "../metadata/table-options.ts";

export function wasDropped(path: string): Failure {
  return refused(
    `${path}: the region was dropped, with its table or by a repartition`,
    "Leave it to the server: other regions may still read its files.",
  );
}

async function wrongSize(region: Region): Promise<Failure | undefined> {
  try {
    for (const meta of region.state.files.values()) await measured(region, meta);
    return undefined;
  } catch (error) {
    return failureOf(error, region.path);
  }
}

/** What no flag can overcome. */
export async function obstacleIn(region: Region, checksFiles: boolean): Promise<Failure | undefined> {
  const { path, location, state, table, shared } = region;
  if (await isDropped(shared.store, path)) return wasDropped(path);
  const staging = await shared.staging(path, location);
  if (staging) return refused(`${staging}: the table is being repartitioned`, "Let the server finish that first.");
  const fault = region.doubt ?? (checksFiles && (await wrongSize(region)));
  if (fault) return fault;
  const part = unknownPart(state);
  if (part === undefined) return table && unknownOption(path, table);
  return refused(
    `${path}: the manifest's ${part} is not supported, and could bear on what is written or dropped`,
    UPGRADE,
  );
}

/** The tables of one home rarely share a mode, so the flag covers several only if the user has picked them. */
function sweepingMode({ table, shared: { unlisted } }: Region, settings: Settings): Failure | undefined {
  if (table || unlisted.size < 2 || settings.flags.tree !== undefined) return undefined;
  return refused(
    `--merge-mode would apply to ${unlisted.size} tables that no catalog lists, and a wrong mode loses rows`,
    "Pick the tables of that mode with --tree ('*' for all), or give one table's folder.",
  );
}

/** Every installation numbers its tables from 1024, so another's catalog would give a wrong mode or TTL. */
function foreignCatalog({ path, table, schema, shared, metricPart }: Region): Failure | undefined {
  if (!shared.given || metricPart !== undefined) return undefined;
  const own = new Set([...schema.tags, ...schema.fields, schema.timeColumn]);
  const lacking = table?.columns?.find((name) => !own.has(name));
  if (lacking === undefined) return undefined;
  return refused(
    `${path}: in ${shared.given.path} its table has a column ${lacking}, which the region lacks`,
    "Give --catalog the present data home of the server that wrote these regions.",
  );
}

export async function cannotWrite({ region }: RegionTree, settings: Settings): Promise<Failure | undefined> {
  const { path, table } = region;
  return (
    (await obstacleIn(region, true)) ??
    foreignCatalog(region) ??
    (table && contradictedOption(path, table, TTL.name in settings.flags)) ??
    mergeModeObstacle(region, settings) ??
    sweepingMode(region, settings)
  );
}
