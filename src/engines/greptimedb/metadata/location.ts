import { basename, dirname, join } from "node:path";
import { exists, namesIn, realPath } from "../../../storage/files.ts";

/**
 * <home>/data/<catalog>/<database>/<table id>/<table id>_<region number>[/data | /metadata]
 * The last step is there only for the metric engine, whose every partition is two regions.
 */
export interface Location {
  /** The folder of the table's regions. */
  readonly table: string;
  /** Absent for a region that was copied out of its home. */
  readonly home?: string;
  /** `<catalog>/<database>`. */
  readonly storagePath: string;
  /** `<table id>_<region number>`, or whatever a copy was renamed to. */
  readonly folderName: string;
  readonly metricPart?: "data" | "metadata";
  /** The lock files of every home that the path leads through, if it has them. */
  readonly locks: readonly string[];
}

type Spelling = Omit<Location, "locks">;

export const REGION_FOLDER = /^\d+_\d{10}$/;

function locateAsWritten(region: string): Spelling {
  const name = basename(region);
  const metricPart =
    (name === "data" || name === "metadata") && REGION_FOLDER.test(basename(dirname(region))) ? name : undefined;
  const folder = metricPart ? dirname(region) : region;
  const table = dirname(folder);
  const [database, catalog] = [dirname(table), dirname(dirname(table))];
  return {
    table,
    home: basename(dirname(catalog)) === "data" ? dirname(dirname(catalog)) : undefined,
    storagePath: `${basename(catalog)}/${basename(database)}`,
    folderName: basename(folder),
    metricPart,
  };
}

/** The lock files that a server holds in its home. */
function locksIn({ home }: Spelling): string[] {
  return home === undefined ? [] : ["metadata", "wal"].map((folder) => join(home, folder, "LOCK"));
}

/**
 * A link may lead into a home, or a home may link out to another disk, so both spellings of the path are tried.
 * One that only looks like a home gives way to one that a server has run in.
 */
export function locate(region: string): Location {
  const spellings = [...new Set([region, realPath(region)])].map(locateAsWritten);
  const chosen =
    spellings.find((spelling) => locksIn(spelling).some(exists)) ??
    spellings.find(({ home }) => home !== undefined) ??
    spellings[spellings.length - 1];
  return { ...chosen, locks: spellings.flatMap(locksIn) };
}

/** A region id is `table id << 32 | group << 24 | region number`. */
export function splitRegionId(id: bigint): { tableId: bigint; isMetricMetadata: boolean; number: number } {
  return { tableId: id >> 32n, isMetricMetadata: ((id >> 24n) & 0xffn) === 1n, number: Number(id & 0xffffffn) };
}

/** The folder of another region of the same table. */
export function siblingFolder(location: Location, id: bigint): string {
  const { tableId, number } = splitRegionId(id);
  return join(location.table, `${tableId}_${String(number).padStart(10, "0")}`, location.metricPart ?? "");
}

/** The server marks the region of a dropped table, or one that a repartition has retired, before it deletes its files. */
export function isDropped(region: string): boolean {
  return exists(join(region, ".dropping"));
}

/** Every region folder of the table that is still in use. */
export function regionsOfTable(table: string): string[] {
  return namesIn(table)
    .filter((name) => REGION_FOLDER.test(name))
    .flatMap((name) => {
      const parts = ["data", "metadata"].map((part) => join(table, name, part)).filter(exists);
      return parts.length > 0 ? parts : [join(table, name)];
    })
    .filter((region) => !isDropped(region));
}
