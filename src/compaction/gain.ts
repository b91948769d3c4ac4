// What merging is likely to free. Only the merge itself finds out for certain.
import type { Waste } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import { asFailure } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { KIB, MIB, parseDuration } from "../model/units.ts";
import { planTree, type TreePlan } from "./planner.ts";

/** `metadata` counts the deleted and expired rows that the files record, and no overwritten ones. */
export type Basis = "sample" | "metadata";

export interface Gain {
  readonly bytes: number;
  readonly basis: Basis;
}

/** What `--strategy major` would do. */
export interface MajorGain {
  readonly bytesRead: number;
  readonly bytesFreedLikely: number;
  readonly filesAfter: number;
}

/** A sample costs milliseconds, and a node may have many thousands of trees. */
const MOST_SAMPLED_TREES = 100;
const USUAL_FILE_BYTES = 64 * MIB;
/** An SSTable's other components hold about this much that does not grow with its rows. */
const MOST_FIXED_BYTES = 6 * KIB;
/** `major` is worth a mention if it frees this share of the tree and this size more, or leaves this many tiny files fewer. */
const NOTABLE_SHARE = 0.25;
const NOTABLE_BYTES = 256 * KIB;
const NOTABLE_FILES = 100;
const TINY_FILE_BYTES = MIB;

/** Tests whether a tree is among the largest, which are worth a sample. */
export function worthSampling(trees: readonly Tree[]): (tree: Tree) => boolean {
  const sizes = trees.map((tree) => ({ tree, bytes: totalBytes(tree.files) })).sort((a, b) => b.bytes - a.bytes);
  const largest = new Set(sizes.slice(0, MOST_SAMPLED_TREES).map(({ tree }) => tree));
  return (tree) => largest.has(tree);
}

/** The share of a file that its metadata shows to be tombstones, deleted rows, or cells that ran out before `horizon`. */
function recordedShare({ rows, tombstones = 0, cellFacts, versionFacts }: SstFile, horizon: number): number {
  if (!cellFacts) return rows ? (versionFacts?.deletedRows ?? tombstones) / rows : 0;
  const { dropTimes = [], cells } = cellFacts;
  return cells ? sumOf(dropTimes, ([at, count]) => (at <= horizon ? count : 0)) / cells : 0;
}

/** What metadata alone shows. A tombstone of a whole row is taken to hide one. */
function recordedWaste({ tree, settings, options, heldBack = [] }: TreePlan, files: readonly SstFile[]): Waste {
  const horizon = settings.now - (parseDuration(options["gc-grace-seconds"]?.value ?? "0") ?? 0);
  const merged = new Set(heldBack.length > 0 ? files.map(({ id }) => id) : []);
  const blocked = new Set(
    heldBack.filter(({ blockers }) => blockers.some(({ id }) => !merged.has(id))).map(({ file }) => file.id),
  );
  const deadBytes = (file: SstFile): number =>
    (blocked.has(file.id) ? 0 : file.bytes * Math.min(1, recordedShare(file, horizon))) +
    (file.levelFacts?.rangeTombstoneBytes ?? 0);
  const own = Math.min(1, sumOf(files, deadBytes) / (totalBytes(files) || 1));
  const tombstones = sumOf(files, (file) => (file.cellFacts ? 0 : (file.tombstones ?? 0)));
  const puts = sumOf(files, ({ rows = 0 }) => rows) - tombstones;
  const hidden = puts > 0 ? Math.min(1, tombstones / puts) : 0;
  const bytesPerFile = files.reduce(
    (least, { bytes, cellFacts }) => Math.min(least, bytes - (cellFacts?.dataBytes ?? bytes)),
    MOST_FIXED_BYTES,
  );
  return { deadShare: tree.appendOnly ? 0 : own + (1 - own) * hidden, bytesPerFile };
}

/** A file that cannot be read is left for `verify` and `compact` to report. */
async function sampleOf(
  tree: Tree,
  merges: readonly (readonly SstFile[])[],
  settings: Settings,
): Promise<Waste | undefined> {
  try {
    return tree.missing?.length ? undefined : await findEngine(tree.engine).sampleWaste?.(tree, merges, settings);
  } catch (error) {
    if (!asFailure(error)) throw error;
    return undefined;
  }
}

async function gainOfMerges(
  plan: TreePlan,
  merges: readonly (readonly SstFile[])[],
  outputs: number,
  samples: boolean,
): Promise<Gain> {
  const files = merges.flat();
  const bytes = totalBytes(files);
  const sample = samples && files.length > 0 ? await sampleOf(plan.tree, merges, plan.settings) : undefined;
  const { deadShare, bytesPerFile } = sample ?? recordedWaste(plan, files);
  const rolledUp = sumOf(plan.tasks, (task) => task.rolledUp ?? 0) / (sumOf(files, ({ rows = 0 }) => rows) || 1);
  const left =
    Math.max(0, 1 - deadShare - rolledUp) * Math.max(0, bytes - files.length * bytesPerFile) + outputs * bytesPerFile;
  return { bytes: Math.max(0, Math.round(bytes - left)), basis: sample ? "sample" : "metadata" };
}

/** What the plan's round is likely to free, with its dropped files. */
export async function likelyGain(plan: TreePlan, samples: boolean): Promise<Gain> {
  const merges = plan.tasks.filter(({ kind }) => kind === "merge");
  const outputs = sumOf(merges, (task) => task.outputs.length);
  const { bytes, basis } = await gainOfMerges(
    plan,
    merges.map(({ inputs }) => inputs),
    outputs,
    samples,
  );
  return { bytes: bytes + sumOf(plan.tasks, (task) => task.bytesFreed), basis };
}

/** What one merge of all the tree's files is likely to free. */
export function wasteOf(plan: TreePlan, samples: boolean): Promise<Gain> {
  const { files } = plan.tree;
  return gainOfMerges(plan, [files], Math.ceil(totalBytes(files) / USUAL_FILE_BYTES), samples);
}

/** Undefined unless `major` would do much more than the plan, which frees `planned` bytes and leaves `files` files. */
export async function majorGain(plan: TreePlan, planned: number, files: number): Promise<MajorGain | undefined> {
  const { tree, strategy, settings } = plan;
  if (
    strategy.name === "major" ||
    plan.cannotWrite ||
    plan.precedesStrategy ||
    plan.tasks.some((task) => task.otherBytes)
  )
    return undefined;
  const bytes = totalBytes(tree.files);
  const isNotable = (freed: number, filesAfter: number): boolean =>
    freed - planned >= Math.max(NOTABLE_BYTES, NOTABLE_SHARE * bytes) ||
    (files - filesAfter >= NOTABLE_FILES && bytes / files < TINY_FILE_BYTES);
  if (!isNotable(bytes, 1)) return undefined;
  try {
    const major = await planTree(tree, settings, "major");
    const bytesFreedLikely = (await likelyGain(major, true)).bytes;
    const filesAfter = tree.files.length + sumOf(major.tasks, ({ inputs, outputs }) => outputs.length - inputs.length);
    if (major.cannotWrite || !isNotable(bytesFreedLikely, filesAfter)) return undefined;
    return { bytesRead: sumOf(major.tasks, (task) => task.bytesRead), bytesFreedLikely, filesAfter };
  } catch (error) {
    if (!asFailure(error)) throw error;
    return undefined;
  }
}
