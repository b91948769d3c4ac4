import type { Key, Span } from "../../../model/span.ts";
import type { SstFile } from "../../../model/tree.ts";
import { counted, MIB, showSize } from "../../../model/units.ts";
import { KEY_TYPE } from "../options.ts";
import { type CellReader, INTEGER, type Values } from "./cells.ts";
import { readFacts } from "./facts.ts";
import { badListing } from "./sheet.ts";
import type { TimeReader } from "./times.ts";

type Draft = { -readonly [Fact in keyof SstFile]: SstFile[Fact] };

const ASSUMED_BYTES = MIB;
const DEEPEST_LEVEL = 99;

function assign<Fact extends keyof Draft>(files: readonly Draft[], fact: Fact, values: Values<Draft[Fact]>): void {
  values?.forEach((value, row) => {
    if (value !== undefined) files[row][fact] = value;
  });
}

function spans<T extends Key>(cells: CellReader, what: string, mins: Values<T>, maxes: Values<T>): Values<Span<T>> {
  return (mins ?? maxes)?.map((_, row): Span<T> | undefined => {
    const min = mins?.[row];
    const max = maxes?.[row];
    if (min === undefined && max === undefined) return undefined;
    if (min === undefined || max === undefined) {
      throw cells.fail(row, `${min === undefined ? "min" : "max"}${what} is missing`, "Give both ends of the range.");
    }
    if (min <= max) return { min, max };
    throw cells.fail(
      row,
      `min${what} is greater than max${what}`,
      what === "Key" ? "Swap them, or give --key-type." : "Swap them.",
    );
  });
}

/** One character per byte of the text's UTF-8, where `\xNN` stands for any byte. */
function byteString(text: string): string {
  if (!/[^ -[\]-~]/.test(text)) return text;
  const bytes = Buffer.from(text).toString("latin1");
  return bytes.replace(/\\x([0-9a-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Keys are numbers if all of them are whole numbers without leading zeros. */
function keySpans(cells: CellReader): Values<Span> {
  const { columns, properties } = cells.sheet;
  for (const what of ["Version", "Token"] as const) {
    const found = spans(cells, what, cells.bigints(`min${what}`), cells.bigints(`max${what}`));
    if (found) return found;
  }
  const minKeys = cells.names("minKey");
  const maxKeys = cells.names("maxKey");
  const allNumbers = (): boolean =>
    [minKeys, maxKeys].every((keys) => keys?.every((key) => !key || (INTEGER.test(key) && !/^0./.test(key))));
  const type = cells.settings.get(KEY_TYPE) ?? properties.get("keytype") ?? (allNumbers() ? "number" : "text");
  if (type === "number") return spans(cells, "Key", cells.bigints("minKey"), cells.bigints("maxKey"));
  const mins = minKeys?.map((key) => key && byteString(key));
  const maxes = maxKeys?.map((key) => key && byteString(key));
  // An empty cell is the empty key, which sorts first.
  const starts = columns.has("minKey") ? maxes?.map((max, row) => mins?.[row] ?? (max && "")) : undefined;
  return spans(cells, "Key", starts ?? mins, maxes);
}

function readSizes(cells: CellReader): number[] {
  const sizes = cells.sizes("bytes") ?? new Array<undefined>(cells.sheet.size).fill(undefined);
  const missing = sizes.filter((size) => size === undefined).length;
  if (missing > 0) {
    const first = missing < sizes.length ? ` (first at ${cells.sheet.where(sizes.indexOf(undefined))})` : "";
    cells.warnings.push(
      `No size is given for ${counted(missing, "file")}${first}, so ${showSize(ASSUMED_BYTES)} each is assumed.`,
    );
  }
  return sizes.map((size) => size ?? ASSUMED_BYTES);
}

/** One file for each row of the sheet. */
export function readFiles(cells: CellReader, times: TimeReader): SstFile[] {
  if (cells.sheet.size === 0) return [];
  const ids = cells.names("id") ?? cells.names("name");
  if (!ids) throw badListing('its files have no "id"', "Give each file an id.");
  const levels = cells.counts("level");
  const sizes = readSizes(cells);
  const files = ids.map((id, row): Draft => {
    const level = levels?.[row] ?? 0;
    if (id === undefined)
      throw cells.fail(row, "the id is missing", "Give each file an id, and remove rows that are not files.");
    if (level > DEEPEST_LEVEL) throw cells.fail(row, `level ${level} is over the limit of ${DEEPEST_LEVEL}`);
    return { id, level, bytes: sizes[row] };
  });
  const unleveled = levels?.indexOf(undefined) ?? -1;
  if (unleveled >= 0)
    cells.warnings.push(`Files without a level (first at ${cells.sheet.where(unleveled)}) are put in level 0.`);
  const openEnds = cells.flags("openEnd");
  const lastSequences = cells.bigints("maxSequence");
  assign(files, "rows", cells.counts("rows"));
  assign(files, "tombstones", cells.counts("tombstones"));
  assign(files, "time", spans(cells, "Time", ...times.rowTimes()));
  assign(
    files,
    "keys",
    keySpans(cells)?.map((span, row) => (span && openEnds?.[row] ? { ...span, openEnd: true } : span)),
  );
  assign(files, "sequences", spans(cells, "Sequence", cells.bigints("minSequence") ?? lastSequences, lastSequences));
  assign(files, "createdAt", times.moments("createdAt"));
  assign(files, "runId", cells.texts("runId"));
  const { levelFacts, cellFacts, versionFacts } = readFacts(cells, times);
  assign(files, "levelFacts", levelFacts);
  assign(files, "cellFacts", cellFacts);
  assign(files, "versionFacts", versionFacts);
  return files;
}
