import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { collectsGarbage, valueTablesBeside } from "../safety/gate.ts";
import { withLargestBlock } from "./large-blocks.ts";
import { largestBlockIn, sortedRunsOf } from "./level-iterator.ts";
import { type TableSet, tableSetOf } from "./table-set.ts";

/** Node's zlib works outside the kernel: in pieces, joined, and again before the last block's are collected. */
const ZLIB_COPIES = 4;

/**
 * The bytes that one job holds for large blocks: for each sorted run a block as stored and as expanded,
 * and for an output a block as built and as stored.
 */
function largeBlockBytes({ inputs, dialect, order }: TableSet, writes: boolean): number {
  const surveyed = inputs.map((input) => withLargestBlock(input, dialect));
  const largest = largestBlockIn(surveyed);
  const rawBytes = Math.max(largest.stored, largest.expanded);
  if (rawBytes === 0) return 0;
  const held = sortedRunsOf(surveyed, comparatorOf(order)).map(largestBlockIn);
  const reading = sumOf(held, ({ stored, expanded }) => stored + expanded);
  return reading + ZLIB_COPIES * largest.copied + (writes ? 2 * rawBytes : 0);
}

function bytesToHold({ database, family }: FamilyTree, files: readonly TableFile[], writes: boolean): number {
  const tables = files.map((file) => file.entry);
  return largeBlockBytes(tableSetOf(database, family, tables), writes);
}

/** `Engine.leastJobBytes`. */
export async function leastJobBytes(tree: FamilyTree, settings: Settings, tasks?: readonly Task[]): Promise<number> {
  const merges = tasks?.filter((task) => task.kind === "merge").map((task) => task.inputs as readonly TableFile[]);
  if (merges?.length === 0) return 0;
  // An index may be compressed.
  await prepareZstd();
  if (!merges) return bytesToHold(tree, tree.files, false);
  const own = merges.reduce((most, inputs) => Math.max(most, bytesToHold(tree, inputs, true)), 0);
  if (!collectsGarbage(tree, settings)) return own;
  const values = tree.defaultFamily();
  const rewritten = valueTablesBeside(values, merges.flat());
  return rewritten.reduce((most, file) => Math.max(most, bytesToHold(values, [file], true)), own);
}
