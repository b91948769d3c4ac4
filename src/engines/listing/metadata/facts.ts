import * as z from "zod/mini";
import { checked } from "../../../formats/shape.ts";
import type { CellFacts, DropTime, LevelFacts, VersionFacts } from "../../../model/facts.ts";
import { parseDuration } from "../../../model/units.ts";
import { BadCell, type CellReader, scalarText, type Values } from "./cells.ts";
import { FACTS, type Field, type Kind } from "./fields.ts";
import type { TimeReader } from "./times.ts";

type NamedValues = readonly [fact: string, values: Values<unknown>];

function parseTtl(cell: unknown): number {
  const seconds = parseDuration(scalarText(cell));
  if (seconds === undefined) throw new BadCell("not a duration such as 3600 or 7d");
  return seconds;
}

const NOT_NEGATIVE = z.custom((part) => typeof part !== "object" && Number(part) >= 0);
const DROP_TIMES = z.array(z.tuple([NOT_NEGATIVE, NOT_NEGATIVE]));

function parseDropTimes(cell: unknown): DropTime[] {
  const bins = checked(DROP_TIMES, cell, () => new BadCell("not a list of [seconds, cells] pairs"));
  return bins.map(([seconds, cells]): DropTime => [Number(seconds), Number(cells)]).sort((a, b) => a[0] - b[0]);
}

function readTtls(cells: CellReader): Values<CellFacts["ttl"]> {
  const mins = cells.read("minTtl", parseTtl);
  const maxes = cells.read("maxTtl", parseTtl);
  return maxes?.map((max, row) => (max === undefined ? undefined : { min: mins?.[row] ?? max, max }));
}

function readMvcc(cells: CellReader): Values<LevelFacts["mvcc"]> {
  const rows = cells.counts("mvccRows");
  const deletes = cells.counts("mvccDeletes");
  const oldest = cells.bigints("mvccMinTimestamp");
  return cells.counts("mvccVersions")?.map((versions, row) => {
    if (versions === undefined) return undefined;
    return { versions, rows: rows?.[row] ?? versions, deletes: deletes?.[row] ?? 0, minTimestamp: oldest?.[row] ?? 0n };
  });
}

/** One object for each row that has any of the facts. */
function gathered<Facts>(size: number, columns: readonly NamedValues[]): Values<Facts> {
  if (columns.every(([, values]) => !values)) return undefined;
  const objects = new Array<Record<string, unknown> | undefined>(size).fill(undefined);
  for (const [fact, values] of columns) {
    values?.forEach((value, row) => {
      if (value === undefined) return;
      const object = objects[row] ?? {};
      object[fact] = value;
      objects[row] = object;
    });
  }
  return objects as Values<Facts>;
}

/** The facts that only some strategies read. */
export function readFacts(
  cells: CellReader,
  times: TimeReader,
): { levelFacts: Values<LevelFacts>; cellFacts: Values<CellFacts>; versionFacts: Values<VersionFacts> } {
  const read = (field: Field, kind: Kind): Values<unknown> => {
    if (kind === "moment") return times.moments(field);
    return kind === "count" ? cells.counts(field) : kind === "size" ? cells.sizes(field) : cells.flags(field);
  };
  const group = <Facts>(kinds: Readonly<Record<string, Kind>>, ...compound: NamedValues[]): Values<Facts> =>
    gathered(cells.sheet.size, [
      ...Object.entries(kinds).map(([fact, kind]): NamedValues => [fact, read(fact as Field, kind)]),
      ...compound,
    ]);
  return {
    levelFacts: group(FACTS.levelFacts, ["mvcc", readMvcc(cells)]),
    cellFacts: group(FACTS.cellFacts, ["ttl", readTtls(cells)], ["dropTimes", cells.read("dropTimes", parseDropTimes)]),
    versionFacts: group(FACTS.versionFacts),
  };
}
