/** OPTIONS is an INI file: [Version], [DBOptions], then [CFOptions "name"] and [TableOptions/Kind "name"] per family. */

import { basename } from "node:path";
import { damaged, decoding } from "../../../model/errors.ts";
import type { StoredOption, StoredOptions } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { readWhole } from "../../../storage/files.ts";

const LARGEST_OPTIONS_FILE = 128 * MIB;
const FIFO = "compaction_options_fifo";
/** Structures whose members are options under their own names. */
const FLATTENED = new Set(["compaction_options_universal", FIFO]);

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

function parse(text: string, source: string): OptionsFile {
  type Section = Record<string, StoredOption>;
  const newSection = (): Section => Object.create(null);
  const version = newSection();
  const database = newSection();
  const families = new Map<string, Section>();
  const fifoAndTableOptions = new Map<string, string[]>();
  /** RocksDB 5 keeps FIFO's TTL in the structure, beside a `ttl` that only the leveled style reads. */
  const fifoTtls = new Map<Section, StoredOption>();
  let section: Section | undefined;
  let fifoAndTable: string[] = [];
  let inTableSection = false;
  for (const [index, whole] of text.split("\n").entries()) {
    const line = whole.split(/(?<!\\)#/, 1)[0].trim();
    if (line === "") continue;
    const [, title, quoted] = /^\[([\w/]+)(?: +"(.*)")?\]$/.exec(line) ?? [];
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
      const pair = splitAtEquals(line);
      if (!pair || !section) throw damaged(`line ${index + 1} is neither a section nor an option`, REWRITTEN_ON_OPEN);
      for (const [spelled, value] of FLATTENED.has(pair[0]) ? membersOf(pair[1]) : [pair]) {
        const name = spelled.toLowerCase().replaceAll("_", "-");
        const option = { value: unescaped(value), source };
        if (pair[0] === FIFO && name === "ttl") fifoTtls.set(section, option);
        else section[name] = option;
        if (pair[0] === FIFO || inTableSection) fifoAndTable.push(name);
      }
    }
  }
  if (!families.has("default")) throw damaged("it has no options for the default column family", REWRITTEN_ON_OPEN);
  for (const [options, ttl] of fifoTtls) {
    if (options["compaction-style"]?.value === "kCompactionStyleFIFO") options.ttl = ttl;
  }
  return { name: source, version: version["rocksdb-version"]?.value, database, families, fifoAndTableOptions };
}

const REWRITTEN_ON_OPEN = "Start the engine once, which writes the file afresh, or restore it from a backup.";

export function readOptionsFile(path: string): OptionsFile {
  const text = readWhole(path, LARGEST_OPTIONS_FILE).toString("latin1");
  return decoding(path, () => parse(text.replace(/^\xef\xbb\xbf/, ""), basename(path)));
}
