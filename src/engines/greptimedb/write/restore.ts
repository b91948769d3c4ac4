// A region's earlier files, and the delta that makes them live again.
import { randomUUID } from "node:crypto";
import * as z from "zod/mini";
import { type JsonObject, parseJson, stringifyJson } from "../../../formats/json.ts";
import { checked, OBJECT } from "../../../formats/shape.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import { parseDuration } from "../../../model/units.ts";
import { cannotLink, copyFile } from "../../../storage/copy.ts";
import { realPath } from "../../../storage/files.ts";
import { isInBucket } from "../../../storage/keys.ts";
import type { Upload } from "../../../storage/store.ts";
import type { Draft, EditContext, Renamed, Snapshot } from "../../session.ts";
import { parseFileMeta } from "../metadata/file-meta.ts";
import { idInName, indexPath, isForeign, type Region, sstPath } from "../metadata/region.ts";
import { applyDelta } from "../metadata/region-state.ts";
import { indexMembers } from "./edit.ts";
import type { Editor, RegionEdit } from "./editor.ts";

const ENTRIES = z.object({ files: z.array(OBJECT), window: z.nullish(z.string()) });

/** A TRUNCATE of a region without files shows only in its counter. */
export function snapshotOf(region: Region, delta?: string): Snapshot {
  const state = { ...region.state, files: new Map(region.state.files), removed: new Map() };
  if (delta !== undefined) applyDelta(state, parseJson(delta));
  const { schema_version, partition_expr } = state.metadata ?? {};
  return {
    files: [...state.files.keys()],
    identity: [schema_version, partition_expr, state.appendMode, state.truncatedEntry, state.flushedSequence].join(),
    entries: stringifyJson({ files: [...state.files.values()].map(({ json }) => json), window: state.window ?? null }),
  };
}

/** What to publish in order to have the file under a second name: a link or a copy, or in a bucket the object. */
function duplicateOf(path: string, { disk, scratchPath }: EditContext): string {
  if (isInBucket(path)) return path;
  const duplicate = scratchPath();
  try {
    disk.link(realPath(path), duplicate);
  } catch (error) {
    // Possible for a file that was never kept: a shared one, or one that the user has put back.
    if (!cannotLink(error)) throw error;
    copyFile(disk, path, duplicate);
  }
  return duplicate;
}

/**
 * The files come back under new ids. The server remembers every id that was removed, and its garbage collector deletes
 * such an SST, live or not, once it has another index than it had then. Another region's file keeps its id: the
 * collector looks for it only in this region's folder.
 *
 * The old ids are removed once more. A server that was running after all replaces the delta that first removed them,
 * and this one would then list each file twice.
 */
export async function* restore(
  editor: Editor,
  entries: string,
  kept: readonly Upload[],
  context: EditContext,
  renamedSince: Renamed,
): AsyncIterable<Draft<RegionEdit>> {
  const { region } = editor;
  const { files, window } = decoding(region.path, () => checked(ENTRIES, parseJson(entries)));
  const earlier = new Map(files.map(parseFileMeta).map((meta) => [meta.id, meta]));
  const live = new Map([...region.state.files].map(([id, meta]) => [renamedSince[id] ?? id, meta]));
  const removed = [...live].flatMap(([id, meta]) => (earlier.has(id) ? [] : meta));
  const keptAt = new Map(kept.map(({ from, key }) => [key, from]));
  const find = async (key: string): Promise<string | undefined> =>
    keptAt.get(key) ?? ((await region.shared.store.stat(key)) && key);

  // Undoing another region's run needs these under their old names too.
  const { onceListed, unreadable } = await region.shared.sharedFiles(region.location);
  const uploads = kept.filter(({ key }) => unreadable || onceListed.has(idInName(key) ?? ""));
  const metas: { json: JsonObject }[] = [];
  const renamed: Record<string, string> = {};
  const returning = [...earlier.values()].filter(({ id }) => !live.has(id));
  for (const meta of returning) {
    const sst = await find(sstPath(region, meta));
    if (!sst) throw damaged(`${sstPath(region, meta)} is neither there nor kept`, "Put it back, and try again.");
    // --build-index may have replaced the index file, and does not keep the old one.
    const index = meta.hasIndex ? await find(indexPath(region, meta)) : undefined;
    const json = meta.hasIndex && !index ? { ...meta.json, ...indexMembers() } : meta.json;
    if (isForeign(region, meta)) {
      metas.push({ json });
      continue;
    }
    const { index_file_id: _formerName, ...entry } = json;
    const copy = parseFileMeta({ ...entry, file_id: randomUUID() });
    uploads.push({ from: duplicateOf(sst, context), key: sstPath(region, copy) });
    if (index) uploads.push({ from: duplicateOf(index, context), key: indexPath(region, copy) });
    metas.push(copy);
    renamed[copy.id] = meta.id;
  }
  const removedAgain = returning.filter((meta) => !isForeign(region, meta));
  const restored = { metas, files: uploads };
  const outcome = { outputs: [], sources: [], removed, removedAgain, rows: {}, restored, renamed };
  try {
    yield* editor.step(outcome, { ...context, windowSeconds: window ? parseDuration(window) : undefined });
  } finally {
    if (returning.some((meta) => isForeign(region, meta))) region.shared.forgetSharedFiles();
  }
}
