import { join } from "node:path";
import { refused } from "../../model/errors.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { peekText } from "../../storage/text.ts";
import type { Admission, Engine, Place, Request } from "../engine.ts";
import { LISTING_OPTIONS } from "./options.ts";

const MANIFEST = "manifest.json";
const LISTING_NAME = /\.(json[cl]?|ndjson|[ctp]sv|txt|md|out)$/i;
const LISTS_FILES = /"files"\s*:\s*\[\s*\{/i;

function detect({ path, entries, named }: Place, forced: boolean): boolean {
  if (!entries) return named && (forced || LISTING_NAME.test(path));
  if (!entries.includes(MANIFEST)) return false;
  if (named && (forced || entries.length === 1)) return true;
  // Browsers, bundlers and backup tools also write a manifest.json.
  const start = peekText(join(path, MANIFEST));
  return LISTS_FILES.test(start) && (named || /"id"\s*:/i.test(start));
}

const listing: Engine = {
  name: "listing",
  title: "Listing",
  options: LISTING_OPTIONS,
  detect,
  async load(place: Place, settings: Settings): Promise<Tree[]> {
    const { loadListing } = await import("./metadata/load.ts");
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

export const LISTING_ENGINES: readonly Engine[] = [listing];
