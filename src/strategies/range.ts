import { usage } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { overlaps } from "../model/span.ts";
import { keysOf, type SstFile, type Tree } from "../model/tree.ts";
import { requestedRange } from "./levels/key-range.ts";
import { inRange } from "./windows/range.ts";

export const RANGE_FLAGS: readonly string[] = ["from", "to"];

/** Whether a file reaches into `--from` and `--to`, which are keys in a tree of levels and times in any other. */
export function rangeFilter(tree: Tree, settings: Settings): (file: SstFile) => boolean {
  const flag = RANGE_FLAGS.find((name) => name in settings.flags);
  if (flag === undefined || tree.files.length === 0) return () => true;
  const axis = tree.layout === "levels" ? "keys" : "time";
  if (tree.files.some((file) => file[axis] === undefined)) {
    const lack = axis === "keys" ? "the order of its keys is unknown" : "its files have no time ranges";
    throw usage(`--${flag} cannot choose among the files of ${tree.name}: ${lack}`, `Leave --${flag} out.`);
  }
  if (axis === "time") return inRange(settings);
  const range = requestedRange({ tree, settings, spanOf: keysOf });
  return (file) => range !== undefined && overlaps(keysOf(file), range);
}
