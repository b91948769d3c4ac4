import type { StoredOptions } from "../../../model/settings.ts";
import { STRATEGIES } from "../../../strategies/registry.ts";
import type { OptionsFile } from "./options-file.ts";

/** Those that strategies read, beyond the ones that they have flags for. */
const ALSO_READ =
  /^((bottommost-)?compression(-per-level)?|compaction-(style|filter.*)|(cf-)?allow-ingest-behind|disable-auto-compactions|max-read-amp|ignore-max-compaction-bytes-for-input)$/;

interface FamilyOptions {
  /** The database's and the family's. */
  readonly all: StoredOptions;
  /** The few of those, some three hundred, that shape compaction. */
  readonly compaction: StoredOptions;
}

const STRATEGY_FLAGS = new Set(
  STRATEGIES.filter(({ layout }) => layout === "levels").flatMap(({ options }) => options.map((spec) => spec.name)),
);
const NO_OPTIONS: FamilyOptions = { all: {}, compaction: {} };
/** By a family's section of the file, or the database's. A tree is built anew for each round of tasks. */
const BY_SECTION = new WeakMap<StoredOptions, FamilyOptions>();

export function familyOptions(file: OptionsFile | undefined, familyName: string): FamilyOptions {
  if (!file) return NO_OPTIONS;
  const section = file.families.get(familyName) ?? file.database;
  let options = BY_SECTION.get(section);
  if (!options) {
    const all: StoredOptions = Object.assign(Object.create(null), file.database, section);
    const names = Object.keys(all).filter(
      (name) => (STRATEGY_FLAGS.has(name) || ALSO_READ.test(name)) && pluginIn(all, name),
    );
    options = { all, compaction: Object.fromEntries(names.sort().map((name) => [name, all[name]])) };
    BY_SECTION.set(section, options);
  }
  return options;
}

export function isOn(options: StoredOptions, name: string): boolean {
  return /^(true|1)$/.test(options[name]?.value ?? "");
}

/** Undefined unless the option is a whole number above zero. */
export function countIn(options: StoredOptions, name: string): number | undefined {
  const value = Number(options[name]?.value);
  return Number.isSafeInteger(value) && value > 0 ? value : undefined;
}

/** The name of the application's code that an option plugs in. */
export function pluginIn(options: StoredOptions, name: string): string | undefined {
  const value = options[name]?.value;
  return value === "" || value === "nullptr" ? undefined : (/\bid=([^;}]*)/.exec(value ?? "")?.[1] ?? value);
}

/** The last level is reserved for files that are older than everything, and which may yet arrive. */
export function ingestsBehind(options: StoredOptions): boolean {
  return isOn(options, "allow-ingest-behind") || isOn(options, "cf-allow-ingest-behind");
}

/** The engine deletes this family's oldest tables unread. */
export function isFifoStyle(options: StoredOptions): boolean {
  return options["compaction-style"]?.value === "kCompactionStyleFIFO";
}
