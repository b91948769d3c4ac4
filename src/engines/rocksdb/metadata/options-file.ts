/**
 * OPTIONS is an INI file: [Version], [DBOptions], then [CFOptions "name"] and [TableOptions/Kind "name"] per family.
 */

import { basename } from "node:path";
import { damaged, decoding } from "../../../model/errors.ts";
import type { StoredOption, StoredOptions } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { readWhole } from "../../../storage/files.ts";

const LARGEST_OPTIONS_FILE = 128 * MIB;
const FIFO = "compaction_options_fifo";
/** Structures whose members are options under their own names. */
const FLATTENED = new Set(["compaction_options_universal", FIFO]);

const REWRITTEN_ON_OPEN = "Start the engine once, which writes the file afresh, or restore it from a backup.";

/** Names are as in the file, in lower case and with dashes. */
export interface OptionsFile {
  readonly name: string;
  readonly version?: string;
  readonly database: StoredOptions;
  /** By the family's name as a byte string. */
  readonly families: ReadonlyMap<string, StoredOptions>;
  /** Likewise, the names of those that are members of `compaction_options_fifo` or stand in the table section. */
  readonly fifoAndTableOptions: ReadonlyMap<string, readonly string[]>;
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/g, (_escape, next: string) => ({ n: "\n", r: "\r" })[next] ?? next);
}

/** The members of `{a=1;b={c=2};}`, leaving deeper ones as text. */
export function membersOf(structure: string): Map<string, string> {
  const members = new Map<string, string>();
  const body = `${structure.replace(/^\{(.*)\}$/s, "$1")};`;
  let start = 0;
  let depth = 0;
  for (let at = 0; at < body.length; at++) {
    depth += body[at] === "{" ? 1 : body[at] === "}" ? -1 : 0;
    if (depth > 0 || body[at] !== ";") continue;
    const [name, value] = splitAtEquals(body.slice(start, at)) ?? [];
    if (name) members.set(name, value ?? "");
    start = at + 1;
  }
  return members;
}

function splitAtEquals(text: string): [name: string, value: string] | undefined {
  const at = text.indexOf("=");
  return at > 0 ? [text.slice(0, at).trim(), text.slice(at + 1).trim()] : undefined;
}

/** What one `name=value` line sets. */
interface Assignment {
  readonly isFifo: boolean;
  readonly options: readonly (readonly [name: string, option: StoredOption])[];
}

function parseAssignment(line: string, source: string): Assignment | undefined {
  const pair = splitAtEquals(line);
  if (!pair) return undefined;
  const [key, text] = pair;
  const members = FLATTENED.has(key) ? [...membersOf(text)] : [pair];
  return {
    isFifo: key === FIFO,
    options: members.map(([name, value]) => [
      name.toLowerCase().replaceAll("_", "-"),
      { value: unescaped(value), source },
    ]),
  };
}

/** Families mostly have the same options, and a copy for each of a thousand would take 30 MB. */
function shareEqualNeighbours(families: Map<string, StoredOptions>): void {
  let previous: StoredOptions = {};
  for (const [family, options] of families) {
    const names = Object.keys(options);
    const isEqual =
      names.length > 0 &&
      names.length === Object.keys(previous).length &&
      names.every((name) => options[name] === previous[name]);
    if (isEqual) families.set(family, previous);
    else previous = options;
  }
}

function parse(text: string, source: string): OptionsFile {
  type Section = Record<string, StoredOption>;
  const newSection = (): Section => Object.create(null);
  const version = newSection();
  const database = newSection();
  const families = new Map<string, Section>();
  const fifoAndTableOptions = new Map<string, string[]>();
  /** RocksDB 5 keeps FIFO's TTL in the structure, beside a `ttl` that only the leveled style reads. */
  const fifoTtls = new Map<Section, StoredOption>();
  /** By line. Hundreds of families repeat the same two hundred or so. */
  const assignments = new Map<string, Assignment | undefined>();
  let section: Section | undefined;
  let fifoAndTable: string[] = [];
  let inTableSection = false;
  for (const [index, whole] of text.split("\n").entries()) {
    const line = (whole.includes("#") ? whole.split(/(?<!\\)#/, 1)[0] : whole).trim();
    if (line === "") continue;
    const header = line[0] === "[" ? /^\[([\w/]+)(?: +"(.*)")?\]$/.exec(line) : null;
    const title = header?.[1];
    const quoted = header?.[2];
    if (title) inTableSection = title.startsWith("TableOptions");
    if (quoted !== undefined) {
      const family = unescaped(quoted);
      section = families.get(family) ?? newSection();
      fifoAndTable = fifoAndTableOptions.get(family) ?? [];
      families.set(family, section);
      fifoAndTableOptions.set(family, fifoAndTable);
    } else if (title) {
      section = title === "Version" ? version : database;
    } else {
      if (!assignments.has(line)) assignments.set(line, parseAssignment(line, source));
      const assignment = assignments.get(line);
      if (!assignment || !section)
        throw damaged(`line ${index + 1} is neither a section nor an option`, REWRITTEN_ON_OPEN);
      for (const [name, option] of assignment.options) {
        if (assignment.isFifo && name === "ttl") fifoTtls.set(section, option);
        else section[name] = option;
        if (assignment.isFifo || inTableSection) fifoAndTable.push(name);
      }
    }
  }
  if (!families.has("default")) throw damaged("it has no options for the default column family", REWRITTEN_ON_OPEN);
  for (const [options, ttl] of fifoTtls) {
    if (options["compaction-style"]?.value === "kCompactionStyleFIFO") options.ttl = ttl;
  }
  shareEqualNeighbours(families);
  return { name: source, version: version["rocksdb-version"]?.value, database, families, fifoAndTableOptions };
}

export function readOptionsFile(path: string): OptionsFile {
  const text = readWhole(path, LARGEST_OPTIONS_FILE).toString("latin1");
  return decoding(path, () => parse(text.replace(/^\xef\xbb\xbf/, ""), basename(path)));
}
