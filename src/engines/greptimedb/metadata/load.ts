import { stringifyJson } from "../../../formats/json.ts";
import { asFailure } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile } from "../../../model/tree.ts";
import { isInBucket } from "../../../storage/keys.ts";
import type { Footers } from "../read/footer-facts.ts";
import { possibleBlockers } from "../safety/expiry.ts";
import { inputFile, type Region, type RegionTree, readFooters, toTree } from "./region.ts";
import type { RegionState } from "./region-state.ts";

/** A session changes the state in place, so the footers that one round has read serve the next. */
const footersOf = new WeakMap<RegionState, Footers>();

/** Undefined for a file that cannot be read, which `verify` and `compact` report, and in a bucket, where only footers are read. */
async function deletesIn(tree: RegionTree, file: SstFile): Promise<number | undefined> {
  if (isInBucket(tree.path)) return undefined;
  const { countDeletes } = await import("../read/footer-facts.ts");
  const input = inputFile(tree.region, file.id);
  const { deleteCounts, store } = tree.region.shared;
  try {
    deleteCounts.set(input.path, deleteCounts.get(input.path) ?? (await countDeletes(store, input)));
  } catch (error) {
    if (!asFailure(error)) throw error;
  }
  return deleteCounts.get(input.path);
}

/** In append mode a delete hides nothing and is read as a row, so none counts. */
export async function withDeleteCounts(tree: RegionTree): Promise<RegionTree> {
  if (!tree.appendOnly) await readFooters(tree, tree.files);
  const files: SstFile[] = [];
  for (const file of tree.files) {
    const none = tree.appendOnly || tree.footers.of(file).onlyPuts;
    files.push({ ...file, tombstones: none ? 0 : await deletesIn(tree, file) });
  }
  return { ...tree, files };
}

function withLowestSequence(tree: RegionTree, file: SstFile): SstFile {
  const min = tree.footers.of(file).sequences?.min ?? 0n;
  // A repartition lists files under a sequence of its own, which may be below that of their rows.
  return file.sequences && min <= file.sequences.max ? { ...file, sequences: { ...file.sequences, min } } : file;
}

/** Opens no SST, except those that could hold an expired file back. */
export async function loadTree(region: Region, settings: Settings): Promise<RegionTree> {
  const { Footers } = await import("../read/footer-facts.ts");
  const { state } = region;
  const footers = footersOf.get(state) ?? new Footers(region.shared.store, () => stringifyJson(state.metadata ?? null));
  footersOf.set(state, footers);
  const tree = await toTree(region, footers, settings);
  const blockers = new Set(possibleBlockers(tree, settings.over(tree.options)));
  await readFooters(tree, [...blockers]);
  return { ...tree, files: tree.files.map((file) => (blockers.has(file) ? withLowestSequence(tree, file) : file)) };
}
