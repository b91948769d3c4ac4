import type { Settings } from "../../../model/settings.ts";
import { STRATEGIES } from "../../../strategies/registry.ts";
import type { Request } from "../../engine.ts";
import { BUILD_INDEX, ROLLUP } from "../options.ts";
import type { CatalogTable } from "./catalog.ts";

const WINDOW_FLAGS = ["window", "time-window"];

/** A name that SQL would fold or split is quoted. */
export function sqlNameOf({ catalog, database, name }: CatalogTable): string {
  const quoted = (part: string): string => (/^[a-z_][a-z0-9_]*$/.test(part) ? part : `"${part.replaceAll('"', '""')}"`);
  return [catalog === "greptime" ? [] : catalog, database, name].flat().map(quoted).join(".");
}

/** The string that ADMIN functions take. */
export function tableLiteral(table: CatalogTable | undefined): string {
  return table ? `'${sqlNameOf(table).replaceAll("'", "''")}'` : "'<table>'";
}

/** The statement takes a window for `swcs` and no other option, so there is none for a plan that flags have shaped further. */
export function compactStatement(
  table: CatalogTable | undefined,
  { strategy: { name }, windowSeconds }: Request,
  { flags }: Settings,
): string | undefined {
  const options = STRATEGIES.find((strategy) => strategy.name === name)?.options ?? [];
  const given = [...options, ROLLUP, BUILD_INDEX].map((spec) => spec.name).filter((option) => option in flags);
  if (name === "twcs" && given.length === 0) return `ADMIN compact_table(${tableLiteral(table)}, 'twcs');`;
  if (name !== "swcs" || !windowSeconds || given.some((option) => !WINDOW_FLAGS.includes(option))) return undefined;
  return `ADMIN compact_table(${tableLiteral(table)}, 'swcs', '${windowSeconds}');`;
}
