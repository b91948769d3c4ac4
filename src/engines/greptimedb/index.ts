import { basename } from "node:path";
import { refused } from "../../model/errors.ts";
import type { Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { HistoryEvent, SstFile } from "../../model/tree.ts";
import type { Workspace } from "../../runtime/jobs.ts";
import { interruption } from "../../runtime/meter.ts";
import { isInBucket, join } from "../../storage/keys.ts";
import type { LockRequest } from "../../storage/locks.ts";
import { STOPPED } from "../../storage/options.ts";
import { namesAt, type Store } from "../../storage/store.ts";
import type { Admission, BrokenTree, Engine, Place, Reader, Request, Waste } from "../engine.ts";
import type { Session, SessionContext } from "../session.ts";
import { CATALOG, readGivenCatalog } from "./metadata/given-catalog.ts";
import { readHistory } from "./metadata/history.ts";
import { loadTree, withDeleteCounts } from "./metadata/load.ts";
import { homeOfCache, isDropped, keepsRegionsInBucket, REGION_FOLDER } from "./metadata/location.ts";
import { isManifestFile } from "./metadata/manifest.ts";
import { idInName, openRegion, type RegionTree } from "./metadata/region.ts";
import { SharedMetadata } from "./metadata/shared-metadata.ts";
import { compactStatement } from "./metadata/sql.ts";
import { MERGE_MODE } from "./metadata/table-options.ts";
import { TASK_OPTIONS } from "./options.ts";
import { wasDropped } from "./safety/refusals.ts";

/** One discovery passes the same store and settings for every region, and so reads each catalog once. */
const sharedBy = new WeakMap<Settings, { readonly store: Store; readonly shared: Promise<SharedMetadata> }>();

function sharedFor(store: Store, settings: Settings): Promise<SharedMetadata> {
  const known = sharedBy.get(settings);
  if (known?.store === store) return known.shared;
  const path = settings.get(CATALOG);
  const given = path === undefined ? undefined : readGivenCatalog(store, path);
  const shared = Promise.resolve(given).then((catalog) => new SharedMetadata(store, catalog));
  sharedBy.set(settings, { store, shared });
  return shared;
}

async function isRegion({ store, path, entries }: Place): Promise<boolean> {
  if (!entries) return false;
  if (homeOfCache(path) !== undefined) return true;
  // SSTs without a manifest are a damaged region, which should be reported and not passed over.
  if (REGION_FOLDER.test(basename(path)) && entries.some(idInName)) return true;
  try {
    return entries.includes("manifest") && (await namesAt(store, join(path, "manifest"))).some(isManifestFile);
  } catch {
    return true;
  }
}

function cacheOfBucket(path: string): BrokenTree {
  const failure = refused(
    `${path}: this is a cache of manifests. The regions are in a bucket`,
    "Give s3://bucket/root, as in the server's [storage] section, with --catalog and this data home.",
  );
  return { engine: "greptimedb", name: "object storage", path, failure };
}

async function load({ store, path, named }: Place, settings: Settings): Promise<(RegionTree | BrokenTree)[]> {
  const home = homeOfCache(await store.resolve(path)) ?? homeOfCache(path);
  if (home !== undefined) return (await keepsRegionsInBucket(store, home)) ? [cacheOfBucket(path)] : [];
  if (await isDropped(store, path)) {
    if (named) throw wasDropped(path);
    return [];
  }
  return [await loadTree(await openRegion(path, await sharedFor(store, settings)), settings)];
}

/** The region's own store remembers listings, which must not outlast a commit. */
async function openSession(tree: RegionTree, context: SessionContext): Promise<Session<RegionTree>> {
  const { store } = tree.region.shared;
  store.forget?.(tree.region.location.table);
  store.beforeEachDownload?.(() => {
    if (context.signal?.aborted) throw interruption();
  });
  return (await import("./write/session.ts")).openSession(tree, context);
}

const greptimedb: Engine<RegionTree> = {
  name: "greptimedb",
  title: "GreptimeDB",
  options: [MERGE_MODE, ...TASK_OPTIONS, CATALOG, STOPPED],
  readsBuckets: true,
  reads: { metadata: /\/manifest\/[^/]+$/, footers: /\.parquet$/ },
  linkableFiles: ({ path }: RegionTree): RegExp | undefined =>
    isInBucket(path) ? undefined : /^[0-9a-f-]{36}\.parquet$/,
  countFiles: (names: readonly string[]): number => names.filter((name) => name.endsWith(".parquet")).length,
  detect: isRegion,
  load,
  countTombstones: withDeleteCounts,
  sampleWaste: async (
    tree: RegionTree,
    merges: readonly (readonly SstFile[])[],
    settings: Settings,
  ): Promise<Waste | undefined> =>
    isInBucket(tree.path) ? undefined : (await import("./read/waste.ts")).sampleWaste(tree, merges, settings),
  admit: async (tree: RegionTree, request: Request, settings: Settings): Promise<Admission> =>
    (await import("./safety/admit.ts")).admit(tree, request, settings),
  countRolledUp: async ({ region }: RegionTree, task: Task, settings: Settings): Promise<number> =>
    (await import("./read/counts.ts")).countRolledUp(region, task, settings),
  onlineCommand: ({ region }: RegionTree, request: Request, settings: Settings): string | undefined =>
    compactStatement(region.table, request, settings),
  peakInSteps: async (tree: RegionTree, task: Task, settings: Settings): Promise<number | undefined> =>
    (await import("./write/early-release.ts")).peakInSteps(tree, task, settings),
  locks: ({ region }: RegionTree): LockRequest[] =>
    region.location.locks.map((path) => ({ path, kind: "flock", coversOthers: true, shared: isInBucket(region.path) })),
  openSession,
  openReader: async (tree: RegionTree, settings: Settings, workspace: Workspace): Promise<Reader> =>
    (await import("./read/reader.ts")).openReader(tree, settings, workspace),
  history: ({ region, path }: RegionTree): Promise<HistoryEvent[]> => readHistory(region.shared.store, path),
};

export const GREPTIMEDB_ENGINES: readonly Engine[] = [greptimedb];
