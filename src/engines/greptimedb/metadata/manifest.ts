import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { crc32 } from "../../../formats/crc32.ts";
import { asCount, asObject, type Json, parseJson } from "../../../formats/json.ts";
import { damaged, decoding, type Failure, refused } from "../../../model/errors.ts";
import { LARGEST_WHOLE_FILE, namesIn, readWhole } from "../../../storage/files.ts";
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
  /** Something that the server would overlook, but that makes the state too doubtful to write on. */
  readonly doubt?: Failure;
}

export interface VersionedFile {
  readonly path: string;
  readonly version: number;
}

export interface ManifestFiles {
  readonly deltas: readonly VersionedFile[];
  readonly checkpoints: readonly VersionedFile[];
  readonly pointer?: string;
  readonly highestVersion: number;
}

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

export function listManifest(region: string): ManifestFiles {
  const folder = join(region, "manifest");
  const names = namesIn(folder);
  const matching = (pattern: RegExp): VersionedFile[] =>
    names
      .filter((name) => pattern.test(name))
      .map((name) => ({ path: `${folder}/${name}`, version: Number.parseInt(name, 10) }))
      .sort((a, b) => a.version - b.version);
  const [deltas, checkpoints] = [matching(DELTA), matching(CHECKPOINT)];
  return {
    deltas,
    checkpoints,
    pointer: names.includes("_last_checkpoint") ? join(folder, "_last_checkpoint") : undefined,
    highestVersion: Math.max(deltas.at(-1)?.version ?? -1, checkpoints.at(-1)?.version ?? -1),
  };
}

function readDocument<T>(path: string, use: (json: Json) => T, checksum?: Json): T {
  return decoding(path, () => {
    const stored = readWhole(path);
    const bytes = path.endsWith(".gz") ? gunzipSync(stored, { maxOutputLength: LARGEST_WHOLE_FILE }) : stored;
    if (typeof checksum === "number" && crc32(bytes) !== checksum)
      throw damaged("its checksum is not the one in _last_checkpoint");
    return use(parseJson(bytes.toString()));
  });
}

export function readCheckpoint(path: string, checksum?: Json): RegionState {
  return readDocument(path, (json) => stateFromCheckpoint(asObject(json, "the checkpoint").checkpoint), checksum);
}

export function replayDelta(state: RegionState, path: string): FileChange[] {
  return readDocument(path, (json) => applyDelta(state, json));
}

function startingPoint({ pointer, checkpoints }: ManifestFiles): [state: RegionState, version: number] {
  if (pointer === undefined) return [emptyState(), -1];
  return readDocument(pointer, (json) => {
    const { version, checksum } = asObject(json, "its content");
    const checkpoint = checkpoints.find((file) => file.version === asCount(version, "version"));
    if (!checkpoint) throw damaged(`checkpoint ${version}, which it names, is missing`);
    return [readCheckpoint(checkpoint.path, checksum), checkpoint.version];
  });
}

function doubtAbout(
  region: string,
  deltas: readonly VersionedFile[],
  start: number,
  highest: number,
): Failure | undefined {
  const stray = deltas.find(
    (delta, i) => !WELL_NAMED_DELTA.test(delta.path) || delta.version === deltas[i - 1]?.version,
  );
  if (stray)
    return damaged(
      `${stray.path}: the server would replay this stray file as a delta`,
      "Move it out of the manifest folder if it is a leftover.",
    );
  const before = (at: number): number => deltas[at - 1]?.version ?? start;
  const gap = deltas.findIndex(
    ({ path, version }, at) => version !== before(at) + 1 && (before(at) < 0 || !readDocument(path, endsRepartition)),
  );
  const last = before(gap < 0 ? deltas.length : gap);
  if (gap < 0 && last === highest) return undefined;
  const missing = `${deltaPath(region, last + 1)} is missing`;
  if (gap < 0 || last < 0) return damaged(`${missing}, so the list of live files may be wrong`);
  // The server takes a version before it writes the delta, and does not give it back.
  return refused(
    `${missing}: either it was lost, or the server skipped it after a failed write or an abandoned repartition`,
    "If the folder is a copy, compare it with the original. Otherwise run the server until it writes its next checkpoint, within ten flushes.",
  );
}

/** Recovers as the server does: the last checkpoint, then every later delta. */
export function readManifest(region: string): Manifest {
  const files = listManifest(region);
  const [state, start] = startingPoint(files);
  const deltas = files.deltas.filter((delta) => delta.version > start);
  for (const delta of deltas) replayDelta(state, delta.path);
  const doubt = doubtAbout(region, deltas, start, files.highestVersion);
  if (!state.metadata)
    throw doubt ?? damaged(`${join(region, "manifest")}: the manifest is missing or holds no schema`);
  return { state, version: files.highestVersion, doubt };
}
