import { basename, join } from "node:path";
import type { Writer } from "../../compaction/writer.ts";
import type { HistoryEvent } from "../../model/history.ts";
import type { Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { namesIn, realPath } from "../../storage/files.ts";
import type { LockRequest } from "../../storage/locks.ts";
import type { BrokenTree, Engine, Place } from "../engine.ts";
import { readHistory } from "./metadata/history.ts";
import { loadTree, withDeleteCounts } from "./metadata/load.ts";
import { isDropped, REGION_FOLDER } from "./metadata/location.ts";
import { isManifestFile } from "./metadata/manifest.ts";
import { homeOfCache, regionsInBucket } from "./metadata/manifest-cache.ts";
import { idInName, openRegion, type RegionTree } from "./metadata/region.ts";
import { Surroundings } from "./metadata/surroundings.ts";
import { MERGE_MODE } from "./metadata/table-options.ts";
import { verify } from "./read/reader.ts";
import { admit } from "./safety/admit.ts";
import { cannotWrite, wasDropped } from "./safety/refusals.ts";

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
  admit,
  cannotWrite,
  cannotExecute(_tree: RegionTree, task: Task, strategy: string): string | undefined {
    const needsLevels = strategy === "lcs" || task.kind === "move" || task.output.level > 1;
    return needsLevels ? `${strategy} needs sorted levels, which a region does not have` : undefined;
  },
  locks: ({ region }: RegionTree): LockRequest[] => region.location.locks.map((path) => ({ path, kind: "flock" })),
  async openWriter(tree: RegionTree, settings: Settings): Promise<Writer<RegionTree>> {
    return new (await import("./write/session.ts")).RegionWriter(tree, settings);
  },
  verify,
  history: async (tree: RegionTree): Promise<HistoryEvent[]> => readHistory(tree.path),
};

export const GREPTIMEDB_ENGINES: readonly Engine[] = [greptimedb];
