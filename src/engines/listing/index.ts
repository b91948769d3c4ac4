import { join } from "node:path";
import { refused } from "../../model/errors.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { peekText, readStandardInput, STANDARD_INPUT } from "../../storage/text.ts";
import type { Admission, Engine, Place, Request } from "../engine.ts";
import { LISTING_OPTIONS } from "./options.ts";

const MANIFEST = "manifest.json";
const DATA_NAME = /\.(json[cl]?|ndjson|[ctp]sv)$/i;
const TEXT_NAME = /\.(txt|md|out)$/i;
const LOG_NAME = /\.log$/i;
/** A list of files or trees, a file as JSON, or the heading of a column of sizes. */
const LISTING_SIGNS =
  /"(files|trees)"\s*:\s*\[\s*\{|"id"\s*:[^{}]*"bytes"\s*:|"file_size"|(^|[,;|\t]) *"?(bytes|(file_)?size)"? *([,;|\t]|$)/im;
const LISTS_FILES = /"files"\s*:\s*\[\s*\{/i;

function looksLikeListing(path: string): boolean {
  return [DATA_NAME, TEXT_NAME, LOG_NAME].some((name) => name.test(path)) && LISTING_SIGNS.test(peekText(path));
}

/** Notes and logs beside listings are passed over. A JSON or CSV file is not, since it may be an export that failed. */
export function listingsAmong(paths: readonly string[]): string[] {
  return paths.some(looksLikeListing) ? paths.filter((path) => DATA_NAME.test(path) || looksLikeListing(path)) : [];
}

function isListingFile(path: string): boolean {
  return DATA_NAME.test(path) || TEXT_NAME.test(path) || looksLikeListing(path);
}

function detect({ path, entries, named }: Place, forced: boolean): boolean {
  if (!entries) return named && (forced || isListingFile(path));
  if (!entries.includes(MANIFEST)) return false;
  if (named && (forced || entries.length === 1)) return true;
  // Browsers, bundlers and backup tools also write a manifest.json.
  const start = peekText(join(path, MANIFEST));
  return LISTS_FILES.test(start) && (named || /"id"\s*:/i.test(start));
}

export const LISTING: Engine = {
  name: "listing",
  title: "Listing",
  options: LISTING_OPTIONS,
  detect,
  async load(place: Place, settings: Settings): Promise<Tree[]> {
    const { loadListing } = await import("./metadata/load.ts");
    if (place.path === STANDARD_INPUT) return loadListing(place.path, settings, await readStandardInput());
    return loadListing(place.entries ? join(place.path, MANIFEST) : place.path, settings);
  },
  admit: async (tree: Tree, { tasks }: Request): Promise<Admission> => ({
    tasks,
    refusals: [],
    cannotWrite: refused(
      `${tree.path}: a listing describes files and holds none of their data`,
      "Run `lsmctl plan` on it, or give the engine's data directory.",
    ),
  }),
};
