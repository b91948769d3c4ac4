// A node may spread a table over several data directories, and an expired SSTable may hide older writes in any of them.
import { basename, dirname, join, relative, resolve } from "node:path";
import { asFailure, refused, usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { namesIn, realPath, statOf } from "../../../storage/files.ts";
import { DATA_DIRECTORIES } from "../options.ts";

/** Per command, the data directories (the folders that hold keyspaces) in which it has found a table so far. */
const SEEN_ROOTS = new WeakMap<Settings, Set<string>>();

function isDirectory(path: string): boolean {
  return statOf(path)?.isDirectory() ?? false;
}

function stem(name: string): string {
  return name.replace(/[-_]?\d{1,3}$/, "");
}

/** Paths that differ in one folder's number, as `data1` and `data2` or `/mnt/disk1/data` and `/mnt/disk2/data` do. */
function numberedTwins(root: string): string[] {
  const twins: string[] = [];
  for (let folder = root; dirname(folder) !== folder; folder = dirname(folder)) {
    const name = basename(folder);
    if (folder !== root && stem(name) === name) continue;
    try {
      const siblings = namesIn(dirname(folder)).filter((sibling) => stem(sibling) === stem(name));
      twins.push(...siblings.map((sibling) => join(dirname(folder), sibling, relative(folder, root))));
    } catch (error) {
      // A parent that may not be listed is no reason to stop.
      if (!asFailure(error)) throw error;
    }
  }
  return twins;
}

function locationsUnder(roots: readonly string[], tablePaths: readonly string[]): string[] {
  return roots.flatMap((root) => tablePaths.map((tablePath) => resolve(root, tablePath)));
}

function namedRoots(list: string, tablePaths: readonly string[]): string[] {
  const roots = list.split(",");
  const wrong = roots.find((root) => !isDirectory(root));
  if (wrong !== undefined) throw usage(`--${DATA_DIRECTORIES.name}: "${wrong}" is not a directory`, "Check the path.");
  if (locationsUnder(roots, tablePaths).some(isDirectory)) return roots;
  throw refused(
    `none of --${DATA_DIRECTORIES.name} has ${tablePaths[0]}`,
    "List the folders that hold the keyspaces, as the node's configuration does.",
  );
}

/**
 * Records the data directory of the table at `path`. The returned function lists where that table may be: under each
 * data directory recorded by the time it is called, and under those of --data-file-directories or, without that flag,
 * the numbered twins. A wrong guess is safe: it can only keep an expired file from being deleted.
 */
export function registerTable(path: string, settings: Settings): () => string[] {
  const aliases = [...new Set([path, realPath(path)])];
  const roots = aliases.map((alias) => dirname(dirname(alias)));
  const tablePaths = aliases.map((alias, i) => relative(roots[i], alias));
  const seen = SEEN_ROOTS.get(settings) ?? new Set();
  SEEN_ROOTS.set(settings, seen);
  for (const root of roots) seen.add(root);
  const list = settings.flag(DATA_DIRECTORIES);
  const named = list === undefined ? undefined : namedRoots(list, tablePaths);
  return (): string[] => locationsUnder([...seen, ...(named ?? roots.flatMap(numberedTwins))], tablePaths);
}
