import { basename, dirname } from "node:path";
import { namesIn } from "../../../storage/files.ts";
import { join } from "../../../storage/keys.ts";
import { namesAt, type Store } from "../../../storage/store.ts";
import {
  type Accountant,
  type Claim,
  liveUse,
  orphanUse,
  type Standing,
  UNVERIFIED,
  type Use,
  WHOLE_FILE,
} from "../../usage.ts";
import { isDropped, Locator, regionsOfTable } from "./location.ts";
import { isManifestFile } from "./manifest.ts";
import { idInName, type RegionTree, sstPath } from "./region.ts";

const DROPPED: Use = {
  kind: "dropped",
  advice:
    "Of dropped tables. The server deletes their folders, which hold a `.dropping` file; any that outlive a restart can be deleted by hand.",
  spareBytes: WHOLE_FILE,
};
const RETIRED: Use = {
  kind: "dropped",
  advice: "Of regions that a repartition retired. Other regions may use their files, so leave them to the server.",
};
const EMPTIED_AT_START: Use = {
  kind: "caches",
  advice: "The server empties tmp/ when it starts.",
  spareBytes: WHOLE_FILE,
};

/** By their paths in a data home. */
const HOME_FOLDERS: readonly (readonly [string, Use])[] = [
  [
    "wal",
    {
      kind: "logs",
      advice: "Unflushed rows: never delete them. The server purges its log after `ADMIN flush_table('name')`.",
    },
  ],
  ["metadata", { kind: "metadata" }],
  [
    "logs",
    {
      kind: "text-logs",
      advice: "The server's messages in logs/, which it never reads back. Old ones can be deleted.",
    },
  ],
  ["tmp", EMPTIED_AT_START],
  [".tmp", EMPTIED_AT_START],
  ["index_intermediate", { kind: "caches" }],
  [
    "cache/object",
    {
      kind: "caches",
      advice: "Copies of what is in object storage. With the server stopped, cache/object/ can be deleted.",
      spareBytes: WHOLE_FILE,
    },
  ],
];

function isHome(path: string): boolean {
  return ["wal", "metadata"].some((folder) => namesIn(join(path, folder)).some((name) => name.endsWith(".raftlog")));
}

async function useOfFolder(path: string, store: Store): Promise<Use | undefined> {
  for (const [folder, use] of HOME_FOLDERS) {
    if (path.endsWith(`/${folder}`) && isHome(path.slice(0, -folder.length))) return use;
  }
  if (!(await isDropped(store, path))) return undefined;
  const { table } = await new Locator(store).locate(path);
  return (await regionsOfTable(store, table)).length === 0 ? DROPPED : RETIRED;
}

function useOfFile(path: string): Use | undefined {
  if (idInName(path)) return UNVERIFIED;
  const name = basename(path);
  const isManifest = basename(dirname(path)) === "manifest" && (isManifestFile(name) || name === "_last_checkpoint");
  return isManifest ? { kind: "manifest" } : undefined;
}

async function claimsOf(standing: Standing<RegionTree>): Promise<Claim[]> {
  const { region, unreferenced = [] } = standing.tree;
  const claims: Claim[] = unreferenced.map(({ path }) => [path, orphanUse(standing)]);
  const fileOfIndex = new Map<string | undefined, string>();
  const folders = new Set([join(region.path, "index")]);
  for (const meta of region.state.files.values()) {
    const path = sstPath(region, meta);
    claims.push([path, liveUse("live", meta.id, standing)]);
    fileOfIndex.set(meta.indexId, meta.id).set(meta.id, meta.id);
    folders.add(join(dirname(path), "index"));
  }
  for (const folder of folders) {
    for (const name of await namesAt(region.shared.store, folder)) {
      const id = fileOfIndex.get(idInName(name));
      if (id) claims.push([join(folder, name), liveUse("indexes", id, standing)]);
    }
  }
  return claims;
}

export const GREPTIMEDB_ACCOUNTANT: Accountant<RegionTree> = {
  engines: ["greptimedb"],
  claims: ([standing]: readonly Standing<RegionTree>[]): Promise<Claim[]> => claimsOf(standing),
  useOfFolder,
  useOfFile,
};
