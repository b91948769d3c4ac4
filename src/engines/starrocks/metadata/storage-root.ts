// A backend's storage root: the tablets of its `meta` database, set against the files in
// data/<shard>/<tablet>/<schema hash>/<rowset id>_<segment>.dat
import { join } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { asFailure, damaged, decoding } from "../../../model/errors.ts";
import { compare } from "../../../model/span.ts";
import { type StrayFile, totalBytes } from "../../../model/tree.ts";
import { counted, showSize } from "../../../model/units.ts";
import { namesIn, statOf } from "../../../storage/files.ts";
import { missingVersions } from "../../../strategies/versions/rowsets.ts";
import { entriesOf } from "../../embedded-rocksdb.ts";
import type { BrokenTree, Place } from "../../engine.ts";
import { treeOf } from "./load.ts";
import { groupRecords, rowsetsKnownTo, type TabletRecords, tabletOf } from "./meta-store.ts";
import { replaceReplica, type TabletTree } from "./tablet.ts";
import type { TabletMeta } from "./tablet-meta.ts";

/** A rowset's segments, and its deletions, updates and indexes. */
const ROWSET_FILE = /^([0-9a-f]{48})_/;

function filesIn(folder: string): (StrayFile & { readonly name: string })[] {
  return namesIn(folder).flatMap((name) => {
    const stats = statOf(join(folder, name));
    return stats?.isFile() ? { name, path: join(folder, name), bytes: stats.size } : [];
  });
}

/** The folders that lie `depth` below this one. */
function foldersBelow(folder: string, depth: number): string[] {
  if (depth === 0) return [folder];
  const folders = namesIn(folder).map((name) => join(folder, name));
  return folders.filter((path) => statOf(path)?.isDirectory()).flatMap((path) => foldersBelow(path, depth - 1));
}

function folderOf(root: string, { shard_id, tablet_id, schema_hash }: TabletMeta): string {
  return join(root, "data", shard_id, tablet_id, schema_hash);
}

function loadTablet(path: string, meta: TabletMeta, records: TabletRecords): TabletTree {
  const tablet = tabletOf(meta, records);
  const tree = treeOf(tablet, path, meta.tablet_id, meta.tablet_id);
  const onDisk = filesIn(path);
  const sizes = new Map(onDisk.map(({ name, bytes }) => [name, bytes]));
  const named = tablet.segments?.();
  const segmentsOf = (id: string): readonly string[] => named?.get(id) ?? [];
  const segments = tree.files.flatMap(({ id }) => segmentsOf(id));
  const lost = segments.filter((name) => !sizes.has(name));
  const known = rowsetsKnownTo(meta, records);
  const gaps = missingVersions(tree.files);
  const isStray = ({ name }: { name: string }): boolean => ROWSET_FILE.test(name) && !known.has(name.slice(0, 48));
  return {
    ...tree,
    isDerived: true,
    segments,
    details: {
      ...tree.details,
      segments: `${segments.length}, ${showSize(sumOf(segments, (name) => sizes.get(name) ?? 0))} on disk`,
    },
    warnings: gaps ? [`Versions ${gaps} are missing, so this replica cannot serve the later ones.`] : [],
    missing: tree.files.filter(({ id }) => segmentsOf(id).some((name) => !sizes.has(name))).map(({ id }) => id),
    missingCause:
      lost.length > 0
        ? damaged(`${join(path, lost[0])}: this segment is missing`, replaceReplica(meta.tablet_id))
        : undefined,
    unreferenced: onDisk.filter(isStray).map(({ path, bytes }) => ({ path, bytes })),
  };
}

/** What belongs to no tablet goes with the first. `trash` holds <time>/<tablet>/<schema hash>. */
function withLeftovers(root: string, first: TabletTree, folders: ReadonlySet<string>): TabletTree {
  const abandoned = foldersBelow(join(root, "data"), 3).filter((folder) => !folders.has(folder));
  const orphans = abandoned.flatMap(filesIn).map(({ path, bytes }) => ({ path, bytes }));
  const trashed = foldersBelow(join(root, "trash"), 3);
  const notes = [
    orphans.length > 0 &&
      `${root}/data has ${showSize(totalBytes(orphans))} in ${counted(abandoned.length, "folder")} of dropped or unknown tablets.`,
    trashed.length > 0 &&
      `${root}/trash has ${showSize(totalBytes(trashed.flatMap(filesIn)))} of ${counted(trashed.length, "tablet")}, until trash_file_expire_time_sec has passed.`,
  ];
  return {
    ...first,
    unreferenced: [...(first.unreferenced ?? []), ...orphans],
    notes: notes.filter((note) => note !== false),
  };
}

function brokenBy(error: unknown, name: string, path: string): BrokenTree {
  const failure = asFailure(error);
  if (!failure) throw error;
  // A database without the family is no mistake in the flags.
  return {
    engine: "starrocks",
    name,
    path,
    isDerived: true,
    failure: failure.kind === "usage" ? damaged(failure.message) : failure,
  };
}

async function readRoot({ path: root, store }: Place): Promise<(TabletTree | BrokenTree)[]> {
  const database = join(root, "meta");
  const warnings: string[] = [];
  const entries = await entriesOf({ store, path: database, entries: namesIn(database), named: true }, "meta", (text) =>
    warnings.push(text),
  );
  const { tablets, skipped } = decoding(database, () => groupRecords(entries));
  if (skipped > 0)
    warnings.push(
      `${counted(skipped, "rowset record")} in ${database} cannot be decoded. The backend skips those too.`,
    );
  const trees: TabletTree[] = [];
  const broken: BrokenTree[] = [];
  const folders = new Set<string>();
  for (const [id, records] of [...tablets].sort(([a], [b]) => a.length - b.length || compare(a, b))) {
    const metas = records.metas.filter(({ tablet_state }) => tablet_state !== "PB_SHUTDOWN");
    for (const meta of metas) folders.add(folderOf(root, meta));
    try {
      decoding(`${database}: tablet ${id}`, () => {
        if (records.failure) throw records.failure;
        trees.push(...metas.map((meta) => loadTablet(folderOf(root, meta), meta, records)));
      });
    } catch (error) {
      broken.push(brokenBy(error, id, root));
      // Its folder is not known, and must not pass for abandoned.
      for (const shard of namesIn(join(root, "data")))
        for (const folder of foldersBelow(join(root, "data", shard, id), 1)) folders.add(folder);
    }
  }
  if (trees.length === 0) return broken;
  const first = { ...trees[0], warnings: [...warnings, ...(trees[0].warnings ?? [])] };
  return [withLeftovers(root, first, folders), ...trees.slice(1), ...broken];
}

export function loadStorageRoot(place: Place): Promise<(TabletTree | BrokenTree)[]> {
  return readRoot(place).catch((error) => [brokenBy(error, "tablets", place.path)]);
}
