import type { StoredOptions } from "../../../model/settings.ts";
import { STRATEGIES } from "../../../strategies/registry.ts";

/** Those that strategies read, beyond the ones that they have flags for. */
const ALSO_READ =
  /^((bottommost-)?compression(-per-level)?|compaction-(style|filter.*)|(cf-)?allow-ingest-behind|disable-auto-compactions|max-read-amp|ignore-max-compaction-bytes-for-input)$/;

/** The few of some two hundred options that shape compaction. */
export function compactionOptions(all: StoredOptions): StoredOptions {
  const strategies = STRATEGIES.filter((strategy) => strategy.layout === "levels");
  const flags = new Set(strategies.flatMap((strategy) => strategy.options.map((spec) => spec.name)));
  const kept = Object.entries(all).filter(([name]) => (flags.has(name) || ALSO_READ.test(name)) && pluginIn(all, name));
  return Object.fromEntries(kept.sort(([a], [b]) => (a < b ? -1 : 1)));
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
