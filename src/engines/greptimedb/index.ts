import { basename, join } from "node:path";
import type { Settings } from "../../model/settings.ts";
import type { HistoryEvent } from "../../model/tree.ts";
import type { Workspace } from "../../runtime/jobs.ts";
import { namesIn, realPath } from "../../storage/files.ts";
import type { LockRequest } from "../../storage/locks.ts";
import type { Admission, BrokenTree, Engine, Place, Reader, Request } from "../engine.ts";
import type { Session, SessionContext } from "../session.ts";
import { readHistory } from "./metadata/history.ts";
import { loadTree, withDeleteCounts } from "./metadata/load.ts";
import { isDropped, REGION_FOLDER } from "./metadata/location.ts";
import { isManifestFile } from "./metadata/manifest.ts";
import { homeOfCache, regionsInBucket } from "./metadata/manifest-cache.ts";
import { idInName, openRegion, type RegionTree } from "./metadata/region.ts";
import { Surroundings } from "./metadata/surroundings.ts";
import { MERGE_MODE } from "./metadata/table-options.ts";
import { wasDropped } from "./safety/refusals.ts";

/** One discovery passes the same settings for every region, and so reads each catalog once. */
const surroundingsOf = new WeakMap<Settings, Surroundings>();

function isRegion({ path, entries }: Place): boolean {
  if (!entries) return false;
  if (homeOfCache(path) !== undefined) return true;
  // SSTs without a manifest are a damaged region, which should be reported and not passed over.
  if (REGION_FOLDER.test(basename(path)) && entries.some(idInName)) return true;
  try {
    return entries.includes("manifest") && namesIn(join(path, "manifest")).some(isManifestFile);
  } catch {
    return true;
  }
}

async function load({ path, named }: Place, settings: Settings): Promise<(RegionTree | BrokenTree)[]> {
  const home = homeOfCache(realPath(path)) ?? homeOfCache(path);
  if (home !== undefined) return regionsInBucket(home, path);
  if (isDropped(path)) {
    if (named) throw wasDropped(path);
    return [];
  }
  const surroundings = surroundingsOf.get(settings) ?? new Surroundings();
  surroundingsOf.set(settings, surroundings);
  return [await loadTree(openRegion(path, surroundings), settings)];
}

const greptimedb: Engine<RegionTree> = {
  name: "greptimedb",
  title: "GreptimeDB",
  options: [MERGE_MODE],
  detect: isRegion,
  load,
  countTombstones: withDeleteCounts,
  admit: async (tree: RegionTree, request: Request, settings: Settings): Promise<Admission> =>
    (await import("./safety/admit.ts")).admit(tree, request, settings),
  locks: ({ region }: RegionTree): LockRequest[] => region.location.locks.map((path) => ({ path, kind: "flock" })),
  openSession: async (tree: RegionTree, context: SessionContext): Promise<Session<RegionTree>> =>
    new (await import("./write/session.ts")).RegionSession(tree, context),
  async openReader(tree: RegionTree, settings: Settings, workspace: Workspace): Promise<Reader> {
    const { verify } = await import("./read/reader.ts");
    return { check: () => verify(tree, settings, workspace) };
  },
  history: async (tree: RegionTree): Promise<HistoryEvent[]> => readHistory(tree.path),
};

export const GREPTIMEDB_ENGINES: readonly Engine[] = [greptimedb];
