// The tasks of --build-index.
import type { Task } from "../../../model/plan.ts";
import type { SstFile } from "../../../model/tree.ts";
import { counted } from "../../../model/units.ts";
import { ONE_FILE } from "../../../strategies/windows/output.ts";
import { columnsOf, type IndexSpec, indexesOf, lackedBy } from "../metadata/indexes.ts";
import {
  indexPath,
  inputFile,
  isForeign,
  metaOf,
  type Region,
  type RegionTree,
  readFooters,
  rowSource,
} from "../metadata/region.ts";
import { sameType } from "../read/casts.ts";
import { parseSchema } from "../read/schema.ts";
import { fetchSstFooter, ownMetadata } from "../read/sst.ts";

/** Why the file needs a new index file, if it does. */
async function lackOf(region: Region, file: SstFile, specs: readonly IndexSpec[]): Promise<string | undefined> {
  const meta = metaOf(region, file.id);
  const lacking = lackedBy(meta, specs).length;
  if (lacking > 0) return `it lacks ${lacking} of the table's ${counted(specs.length, "index", "indexes")}`;
  const stored = await region.shared.store.stat(indexPath(region, meta));
  return stored?.bytes === meta.indexBytes ? undefined : "its index file is missing or has another size";
}

/** Why a file that lacks an index cannot simply be given one. */
async function obstacleTo(tree: RegionTree, file: SstFile, specs: readonly IndexSpec[]): Promise<string | undefined> {
  const { region, footers } = tree;
  const meta = metaOf(region, file.id);
  const { ids, unreadable } = await region.shared.sharedFiles(region.location);
  if (isForeign(region, meta) || unreadable || ids.has(meta.id)) return "other regions may share them";
  // `restore` explains why such a file is at risk.
  if (region.state.removed.has(meta.id))
    return "an earlier lsmctl put them back under their old ids, and with another index the server's garbage collector would delete them. Merge them instead";
  const others = [...meta.indexes].flatMap(([id, kinds]) => kinds.map((kind) => `${id} ${kind}`));
  const { leftOut } = indexesOf(region);
  const isBuilt = (name: string): boolean => specs.some(({ columnId, kind }) => name === `${columnId} ${kind}`);
  // Older entries do not say which columns their index file covers.
  if (leftOut.length > 0 && meta.hasIndex && (others.length === 0 || !others.every(isBuilt)))
    return "they would lose an index that only the server can build";
  await readFooters(tree, [file]);
  const { fault, unfit = fault } = footers.of(file);
  if (unfit) return `they cannot be read (${unfit.message.replace(/^.*?\.parquet: /, "")})`;
  const own = columnsOf(
    parseSchema(ownMetadata(await fetchSstFooter(region.shared.store, inputFile(region, file.id)))),
  );
  const current = columnsOf(parseSchema(rowSource(region, [], "append").metadataJson));
  const isRetyped = ({ columnId }: IndexSpec): boolean => {
    const [old, now] = [own, current].map((columns) => columns.find(({ id }) => id === columnId));
    return old !== undefined && now !== undefined && !sameType(old.type, now.type);
  };
  // Servers differ in which of the two types they look such a column up by.
  return specs.some(isRetyped) ? "an indexed column has another type now, so they need a merge" : undefined;
}

/** A task for each of the files that lacks an index, and notes on those that stay without. */
export async function indexTasks(
  tree: RegionTree,
  files: readonly SstFile[],
): Promise<{ tasks: Task[]; notes: string[] }> {
  const { region } = tree;
  const { built, leftOut } = indexesOf(region);
  const tasks: Task[] = [];
  const notes = new Set(leftOut.length > 0 ? [`Only the server can build these indexes: ${leftOut.join("; ")}.`] : []);
  for (const file of built.length > 0 ? files : []) {
    const reason = await lackOf(region, file, built);
    const obstacle = reason && (await obstacleTo(tree, file, built));
    if (obstacle) notes.add(`Some files stay without their indexes, because ${obstacle}.`);
    else if (reason) tasks.push({ kind: "index", rule: "index", inputs: [file], reason, output: ONE_FILE });
  }
  return { tasks, notes: [...notes] };
}
