import { basename, dirname, extname, resolve } from "node:path";
import { isObject } from "../../../formats/json.ts";
import { STARTS_AS_JSON } from "../../../formats/loose-json.ts";
import { groupBy } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile, Tree } from "../../../model/tree.ts";
import { counted } from "../../../model/units.ts";
import { decodeText, readText, STANDARD_INPUT } from "../../../storage/text.ts";
import { ENCODING } from "../options.ts";
import { CellReader } from "./cells.ts";
import { readFiles } from "./files.ts";
import { sheetsFromJson } from "./from-json.ts";
import { sheetFromTable } from "./from-table.ts";
import { readTreeProperties, textProperty } from "./properties.ts";
import { badListing, quoted, type Sheet } from "./sheet.ts";
import { TimeReader } from "./times.ts";

const GUESSED_ENCODING = "It is not Unicode, so Windows-1252 is assumed. If names look wrong, give --encoding.";
const NOT_WESTERN = /\P{ASCII}{3}|\P{ASCII}[^\p{ASCII}À-ÿ]|[^\p{ASCII}À-ÿ]\P{ASCII}/u;

/** `public/1025_0000000000`: the schema, then the region's directory. A region id is table id << 32 | number. */
function regionName(region: bigint, tableDirectory?: string): string {
  const name = `${region >> 32n}_${String(region & 0xffff_ffffn).padStart(10, "0")}`;
  const schema = tableDirectory?.split("/").filter(Boolean).at(-2);
  return schema ? `${schema}/${name}` : name;
}

/** The rows of each tree. */
function rowsByTree(cells: CellReader, fallback: string): Map<string, number[]> {
  const names = cells.texts("tree");
  const regions = cells.bigints("regionId");
  const directories = cells.texts("tableDir");
  const visible = cells.flags("visible");
  const rows = Array.from({ length: cells.sheet.size }, (_, row) => row).filter((row) => visible?.[row] !== false);
  const hidden = cells.sheet.size - rows.length;
  if (hidden > 0) cells.warnings.push(`Left out as not visible: ${counted(hidden, "file")}.`);
  if (rows.length === 0 || !(names || regions)) return new Map([[fallback, rows]]);
  const regionNames = new Map<bigint, string>();
  return groupBy(rows, (row) => {
    const region = regions?.[row];
    if (regions && region === undefined) throw cells.fail(row, "the region id is missing");
    if (region === undefined) return names?.[row] ?? fallback;
    let name = regionNames.get(region);
    if (name === undefined) {
      name = names?.[row] ? `${names[row]}/${regionName(region)}` : regionName(region, directories?.[row]);
      regionNames.set(region, name);
    }
    return name;
  });
}

/** A region's replicas list the same file once for each node. Any other repeated id is a mistake. */
function distinctFiles(cells: CellReader, files: readonly SstFile[], rows: readonly number[]): SstFile[] {
  const nodes = cells.sheet.columns.get("nodeId")?.cells;
  const firstRows = new Map<string, number>();
  const distinct: SstFile[] = [];
  for (const row of rows) {
    const first = firstRows.get(files[row].id);
    if (first === undefined) {
      firstRows.set(files[row].id, row);
      distinct.push(files[row]);
    } else if (nodes?.[first] === nodes?.[row]) {
      const complaint = `the id ${quoted(files[row].id)} is also at ${cells.sheet.where(first)}`;
      throw cells.fail(row, complaint, 'Give each file its own id, or add a "tree" column.');
    }
  }
  return distinct;
}

function stemOf(path: string): string {
  if (path === STANDARD_INPUT) return "stdin";
  return basename(path) === "manifest.json" ? basename(dirname(resolve(path))) : basename(path, extname(path));
}

function treesOf(sheet: Sheet, path: string, settings: Settings, warnings: readonly string[]): Tree[] {
  const cells = new CellReader(sheet, settings);
  const times = new TimeReader(cells);
  const files = readFiles(cells, times);
  const properties = readTreeProperties(sheet, files, settings);
  const cellFacts = sheet.properties.get("cellfacts");
  if (isObject(cellFacts) && Array.isArray(cellFacts.neighbours) && cellFacts.neighbours.length > 0) {
    cells.warnings.push("Files of other trees can hold expired files back. A plan on a listing does not see them.");
  }
  const trees = [...rowsByTree(cells, textProperty(sheet, "name") ?? stemOf(path))].sort(([a], [b]) =>
    a < b ? -1 : 1,
  );
  return trees.map(([name, rows]) => ({
    engine: "listing",
    name,
    path,
    ...properties,
    files: distinctFiles(cells, files, rows),
    timeUnit: times.unit,
    details: properties.imitates ? { predicts: properties.imitates } : undefined,
    warnings: [...warnings, ...(sheet.warnings ?? []), ...cells.warnings],
  }));
}

/** Text in another code page, read as Windows-1252, has strings of accents and symbols that no Western word has. */
function checkGuessedNames(sheet: Sheet): void {
  for (const field of ["id", "name", "tree", "minKey", "maxKey"] as const) {
    const row =
      sheet.columns.get(field)?.cells.findIndex((cell) => typeof cell === "string" && NOT_WESTERN.test(cell)) ?? -1;
    if (row < 0) continue;
    throw badListing(
      `${sheet.where(row)}: the ${field} is in an unknown encoding`,
      "Name it, as in --encoding gbk, or save the file as UTF-8.",
    );
  }
}

/** The content decides the format, whatever the file is called. */
export function loadListing(path: string, settings: Settings, piped?: Buffer): Tree[] {
  const warnings: string[] = [];
  const options = {
    encoding: settings.get(ENCODING),
    onGuess: (): void => void warnings.push(GUESSED_ENCODING),
  };
  const origin = piped ? "standard input" : path;
  const text = piped ? decodeText(piped, origin, options) : readText(path, options);
  if (text.trim() === "") throw badListing(`${origin}: the file is empty`, "Export it again.");
  return decoding(origin, () => {
    const sheets = STARTS_AS_JSON.test(text) ? sheetsFromJson(text) : [sheetFromTable(text)];
    if (warnings.length > 0) sheets.forEach(checkGuessedNames);
    return sheets.flatMap((sheet) => treesOf(sheet, path, settings, warnings));
  });
}
