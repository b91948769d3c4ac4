// A region's earlier files, and the delta that makes them live again.
import * as z from "zod/mini";
import { type JsonObject, parseJson, stringifyJson } from "../../../formats/json.ts";
import { checked, OBJECT } from "../../../formats/shape.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import { parseDuration } from "../../../model/units.ts";
import { isInBucket } from "../../../storage/keys.ts";
import type { Upload } from "../../../storage/store.ts";
import type { Draft, EditContext, Snapshot } from "../../session.ts";
import { parseFileMeta } from "../metadata/file-meta.ts";
import { indexPath, type Region, sstPath } from "../metadata/region.ts";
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

/** The files keep their ids. The server's garbage collector spares one that it saw removed, if it has the same index. */
export async function* restore(
  editor: Editor,
  entries: string,
  kept: readonly Upload[],
  context: EditContext,
): AsyncIterable<Draft<RegionEdit>> {
  const { region } = editor;
  const { files, window } = decoding(region.path, () => checked(ENTRIES, parseJson(entries)));
  const earlier = new Map(files.map(parseFileMeta).map((meta) => [meta.id, meta]));
  const metas = [...earlier.values()].filter(({ id }) => !region.state.files.has(id));
  const removed = [...region.state.files.values()].filter(({ id }) => !earlier.has(id));
  const returning = new Set(kept.map(({ key }) => key));
  for (const path of metas.map((meta) => sstPath(region, meta))) {
    if (!returning.has(path) && !(await region.shared.store.stat(path)))
      throw damaged(`${path} is neither there nor kept`, "Put it back, and try again.");
  }
  const listed: { json: JsonObject }[] = [];
  for (const meta of metas) {
    // --build-index may have replaced the index file, and does not keep the old one.
    const index = indexPath(region, meta);
    const isLost = meta.hasIndex && !returning.has(index) && !(await region.shared.store.stat(index));
    // There the server's garbage collector would delete an SST that is listed with another index than it was removed with.
    if (isLost && isInBucket(index)) throw damaged(`${index} is gone`, "Put it back, or leave the tree as it is.");
    listed.push(isLost ? { json: { ...meta.json, ...indexMembers() } } : meta);
  }
  const outcome = { outputs: [], sources: [], removed, rows: {}, restored: { metas: listed, files: kept } };
  yield* editor.step(outcome, { ...context, windowSeconds: window ? parseDuration(window) : undefined });
}
