import { writeFileSync } from "node:fs";
import { dirname, sep } from "node:path";
import { refused, usage } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { naming } from "../storage/disk.ts";
import { exists, realPath, statOf, withFile } from "../storage/files.ts";
import { isInBucket, realKey } from "../storage/keys.ts";

/** All saved plans start with the same bytes, and so do all reports. This many tell an earlier one from any other file. */
const SIGNATURE_BYTES = 20;

function isEarlierOutput(path: string, text: string): boolean {
  const start = Buffer.from(text.slice(0, SIGNATURE_BYTES));
  return withFile(path, (file) => file.size >= start.length && start.equals(file.read(0, start.length)));
}

/** Writes the file that `--out` names, unless that would replace a listing that was read, or a file of a tree. */
export function saveOutput(path: string, text: string, trees: readonly Tree[]): void {
  if (path === "-") throw usage("--out needs a file", "To print it, give --out /dev/stdout.");
  if (isInBucket(path)) throw usage("--out needs a local file", "Save it here, and copy it to the bucket.");
  if (!exists(dirname(path)))
    throw refused(`${path}: there is no folder ${dirname(path)}`, "Create it, or give --out another file.");
  if (statOf(path)?.isFile()) {
    const target = realPath(path);
    const places = [...new Set(trees.map((tree) => tree.path))].map(realKey);
    if (places.includes(target)) throw usage(`${path} is an input of this command`, "Give --out another file.");
    if (places.some((place) => target.startsWith(place + sep)) && !isEarlierOutput(target, text))
      throw usage(`${path} is a file of the data directory`, "Give --out another file.");
  }
  naming(path, () => writeFileSync(path, text));
}
