import { gunzipSync } from "node:zlib";
import * as z from "zod/mini";
import { crc32 } from "../../../formats/crc32.ts";
import { type Json, parseJson } from "../../../formats/json.ts";
import { COUNT, checked, OBJECT } from "../../../formats/shape.ts";
import { damaged, decoding, type Failure, refused } from "../../../model/errors.ts";
import { LARGEST_WHOLE_FILE } from "../../../storage/files.ts";
import { join } from "../../../storage/keys.ts";
import { allOf, namesAt, type Store } from "../../../storage/store.ts";
import {
  applyDelta,
  emptyState,
  endsRepartition,
  type FileChange,
  type RegionState,
  stateFromCheckpoint,
} from "./region-state.ts";

/**
 * manifest/<version>.json[.gz]        a delta; versions have 20 digits
 * manifest/<version>.checkpoint[.gz]  the state as of that version
 * manifest/_last_checkpoint           {version, checksum}: where recovery starts
 */
export interface Manifest {
  readonly state: RegionState;
  /** The highest version of any file in the folder. */
  readonly version: number;
  /** The last delta, or else the last checkpoint. */
  readonly newestFile: string;
  /** Something that the server would overlook, but that makes the state too doubtful to write on. */
  readonly doubt?: Failure;
}

interface VersionedFile {
  readonly path: string;
  readonly version: number;
}

export interface ManifestFiles {
  readonly deltas: readonly VersionedFile[];
  readonly checkpoints: readonly VersionedFile[];
  readonly pointer?: string;
  readonly highestVersion: number;
}

const DELTAS_AT_ONCE = 32;
/** As loose as the server's own test: it replays a stray `7.json.tmp` too. */
const DELTA = /^\d+\.json/;
const CHECKPOINT = /^\d+\.checkpoint(\.gz)?$/;
const WELL_NAMED_DELTA = /\d{20}\.json(\.gz)?$/;

export function isManifestFile(name: string): boolean {
  return DELTA.test(name) || CHECKPOINT.test(name) || name === "_last_checkpoint";
}

export function deltaPath(region: string, version: number): string {
  return join(region, "manifest", `${String(version).padStart(20, "0")}.json`);
}

export async function listManifest(store: Store, region: string): Promise<ManifestFiles> {
  const folder = join(region, "manifest");
  const names = await namesAt(store, folder);
  const matching = (pattern: RegExp): VersionedFile[] =>
    names
      .filter((name) => pattern.test(name))
      .map((name) => ({ path: `${folder}/${name}`, version: Number.parseInt(name, 10) }))
      .sort((a, b) => a.version - b.version);
  const deltas = matching(DELTA);
  const checkpoints = matching(CHECKPOINT);
  return {
    deltas,
    checkpoints,
    pointer: names.includes("_last_checkpoint") ? join(folder, "_last_checkpoint") : undefined,
    highestVersion: Math.max(deltas.at(-1)?.version ?? -1, checkpoints.at(-1)?.version ?? -1),
  };
}

async function readDocument<T>(store: Store, path: string, use: (json: Json) => T, checksum?: Json): Promise<T> {
  return decodeDocument(await store.read(path), path, use, checksum);
}

function decodeDocument<T>(stored: Buffer, path: string, use: (json: Json) => T, checksum?: Json): T {
  return decoding(path, () => {
    const bytes = path.endsWith(".gz") ? gunzipSync(stored, { maxOutputLength: LARGEST_WHOLE_FILE }) : stored;
    if (typeof checksum === "number" && crc32(bytes) !== checksum)
      throw damaged("its checksum is not the one in _last_checkpoint");
    return use(parseJson(bytes.toString()));
  });
}

const CHECKPOINT_FILE = z.object({ checkpoint: z.nullable(OBJECT) });
const LAST_CHECKPOINT = z.object({ version: COUNT, checksum: z.optional(z.custom<Json>()) });

export function readCheckpoint(store: Store, path: string, checksum?: Json): Promise<RegionState> {
  return readDocument(store, path, (json) => stateFromCheckpoint(checked(CHECKPOINT_FILE, json).checkpoint), checksum);
}

/** Fetches the deltas several at a time, applies them in order, and returns the changes of each. */
export async function replayDeltas(
  store: Store,
  state: RegionState,
  deltas: readonly VersionedFile[],
): Promise<FileChange[][]> {
  const changes: FileChange[][] = [];
  while (changes.length < deltas.length) {
    const some = deltas.slice(changes.length, changes.length + DELTAS_AT_ONCE);
    for (const [at, stored] of (await allOf(some.map(({ path }) => store.read(path)))).entries())
      changes.push(decodeDocument(stored, some[at].path, (json) => applyDelta(state, json)));
  }
  return changes;
}

async function startingPoint(
  store: Store,
  { pointer, checkpoints }: ManifestFiles,
): Promise<[state: RegionState, version: number]> {
  if (pointer === undefined) return [emptyState(), -1];
  const { path, version, checksum } = await readDocument(store, pointer, (json) => {
    const { version, checksum } = checked(LAST_CHECKPOINT, json);
    const checkpoint = checkpoints.find((file) => file.version === version);
    if (!checkpoint) throw damaged(`checkpoint ${version}, which it names, is missing`);
    return { ...checkpoint, checksum };
  });
  return [await readCheckpoint(store, path, checksum), version];
}

async function doubtAbout(
  store: Store,
  region: string,
  deltas: readonly VersionedFile[],
  start: number,
  highest: number,
): Promise<Failure | undefined> {
  const stray = deltas.find(
    (delta, i) => !WELL_NAMED_DELTA.test(delta.path) || delta.version === deltas[i - 1]?.version,
  );
  if (stray)
    return damaged(
      `${stray.path}: the server would replay this stray file as a delta`,
      "Move it out of the manifest folder if it is a leftover.",
    );
  let last = start;
  for (const { path, version } of deltas) {
    // A repartition skips versions, and says so in the delta after the gap.
    if (version !== last + 1 && (last < 0 || !(await readDocument(store, path, endsRepartition)))) break;
    last = version;
  }
  const hasGap = last !== (deltas.at(-1)?.version ?? start);
  if (!hasGap && last === highest) return undefined;
  const missing = `${deltaPath(region, last + 1)} is missing`;
  if (!hasGap || last < 0) return damaged(`${missing}, so the list of live files may be wrong`);
  // The server takes a version before it writes the delta, and does not give it back.
  return refused(
    `${missing}: either it was lost, or the server skipped it after a failed write or an abandoned repartition`,
    "If the folder is a copy, compare it with the original. Otherwise run the server until it writes its next checkpoint, within ten flushes.",
  );
}

/** Recovers as the server does: the last checkpoint, then every later delta. */
export async function readManifest(store: Store, region: string): Promise<Manifest> {
  const files = await listManifest(store, region);
  const [state, start] = await startingPoint(store, files);
  const deltas = files.deltas.filter((delta) => delta.version > start);
  await replayDeltas(store, state, deltas);
  const doubt = await doubtAbout(store, region, deltas, start, files.highestVersion);
  if (!state.metadata)
    throw doubt ?? damaged(`${join(region, "manifest")}: the manifest is missing or holds no schema`);
  const [{ path: newestFile }] = [...files.checkpoints, ...files.deltas].slice(-1);
  return { state, version: files.highestVersion, newestFile, doubt };
}
