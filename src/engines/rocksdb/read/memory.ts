import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import type { FamilyTree, TableFile } from "../metadata/family-tree.ts";
import { collectsGarbage, valueTablesBeside } from "../safety/admit.ts";
import { largeBlockBytes } from "./large-blocks.ts";
import { tableSetOf } from "./reading.ts";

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
