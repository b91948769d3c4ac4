// A server whose regions are on object storage copies their manifests to <home>/cache/object/manifest/data/...
// The copies look like regions that have lost every SST.
import { join } from "node:path";
import { refused } from "../../../model/errors.ts";
import { exists, namesIn } from "../../../storage/files.ts";
import type { BrokenTree } from "../../engine.ts";

const IN_CACHE = /^(.*)[\\/]cache[\\/]object[\\/]manifest([\\/]data([\\/].*)?)?$/;

/** The home whose manifest cache is at or above `path`. */
export function homeOfCache(path: string): string | undefined {
  return IN_CACHE.exec(path)?.[1];
}

/** `data/<catalog>/<database>/<table id>` for each table below `root`. */
function tableFolders(root: string): string[] {
  const below = (folder: string): string[] => namesIn(join(root, folder)).map((name) => join(folder, name));
  return below("data").flatMap(below).flatMap(below);
}

/** Nothing if the home holds the cached tables itself, as when the cache is switched on for a local disk. */
export function regionsInBucket(home: string, path: string): BrokenTree[] {
  const cached = tableFolders(join(home, "cache", "object", "manifest"));
  if (cached.every((table) => exists(join(home, table)))) return [];
  const failure = refused(
    `${path}: this is a cache of manifests. The regions are in a bucket, and object storage is not supported`,
    "To inspect or verify them, copy the bucket's data folder to a local disk and name the copy.",
  );
  return [{ engine: "greptimedb", name: "object storage", path, failure }];
}
