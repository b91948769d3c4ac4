import { basename, dirname, join, relative, resolve } from "node:path";
import { asFailure, refused, usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { namesIn, realPath, statOf } from "../../../storage/files.ts";
import { DATA_DIRECTORIES } from "../options.ts";

/** Per command, the data directories met so far. */
const MET = new WeakMap<Settings, Set<string>>();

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

function homesUnder(roots: readonly string[], tails: readonly string[]): string[] {
  return roots.flatMap((root) => tails.map((tail) => resolve(root, tail)));
}

function namedRoots(list: string, tails: readonly string[]): string[] {
  const roots = list.split(",");
  const wrong = roots.find((root) => !isDirectory(root));
  if (wrong !== undefined) throw usage(`--${DATA_DIRECTORIES.name}: "${wrong}" is not a directory`, "Check the path.");
  if (homesUnder(roots, tails).some(isDirectory)) return roots;
  throw refused(
    `none of --${DATA_DIRECTORIES.name} has ${tails[0]}`,
    "List the folders that hold the keyspaces, as the node's configuration does.",
  );
}

/**
 * Notes the data directory of the table at `path`. The result lists where else that table may be: in each data
 * directory that the command has met by then, and in those that the flag names, or else in the numbered twins.
 * One too many can only hold a file back.
 */
export function meetTable(path: string, settings: Settings): () => string[] {
  const aliases = [...new Set([path, realPath(path)])];
  const roots = aliases.map((alias) => dirname(dirname(alias)));
  const tails = aliases.map((alias, i) => relative(roots[i], alias));
  const met = MET.get(settings) ?? new Set();
  MET.set(settings, met);
  for (const root of roots) met.add(root);
  const list = settings.flag(DATA_DIRECTORIES);
  const named = list === undefined ? undefined : namedRoots(list, tails);
  return (): string[] => homesUnder([...met, ...(named ?? roots.flatMap(numberedTwins))], tails);
}
