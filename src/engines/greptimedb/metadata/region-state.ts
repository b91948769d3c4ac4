import { asArray, asInteger, asObject, asString, isObject, type Json, type JsonObject } from "../../../formats/json.ts";
import { damaged, refused } from "../../../model/errors.ts";
import type { TimeUnit } from "../../../model/time.ts";
import { asFileId, type FileMeta, parseFileMeta, unitNamed } from "./file-meta.ts";
import { type ManifestObject, unknownMember } from "./known-members.ts";

/** What a region's manifest adds up to. */
export interface RegionState {
  /** The schema. A manifest that never sets it holds no region. */
  metadata?: JsonObject;
  readonly files: Map<string, FileMeta>;
  /** Rows in the write-ahead log have higher sequences than this. */
  flushedSequence: bigint;
  /** The last compaction's window, as text such as `1h`. */
  window?: string;
  format: "flat" | "primary_key";
  /** Unknown until an ALTER records it, even for a table created in append mode. */
  appendMode?: boolean;
  /** The first member of an action or a checkpoint that lsmctl does not know. */
  unknownMember?: string;
}

/** What one action did to the set of files. */
export interface FileChange {
  readonly added: readonly FileMeta[];
  readonly removed: readonly FileMeta[];
  readonly isFlush: boolean;
  readonly atMillis?: number;
}

export function emptyState(): RegionState {
  return { files: new Map(), flushedSequence: 0n, format: "primary_key" };
}

function applySchema(state: RegionState, body: JsonObject): void {
  const format = body.sst_format ?? "primary_key";
  if (format !== "flat" && format !== "primary_key") throw unknown(`the SST format ${JSON.stringify(String(format))}`);
  state.metadata = asObject(body.metadata, "metadata");
  state.format = format;
  if (typeof body.append_mode === "boolean") state.appendMode = body.append_mode;
}

function applyWindow(state: RegionState, body: JsonObject): void {
  if (body.compaction_time_window) state.window = asString(body.compaction_time_window, "compaction_time_window");
}

/** The `checkpoint` member of a checkpoint file. */
export function stateFromCheckpoint(value: Json | undefined): RegionState {
  const state = emptyState();
  if (value === null) return state;
  const body = asObject(value, "checkpoint");
  state.unknownMember = unknownMember("checkpoint", body);
  applySchema(state, body);
  applyWindow(state, body);
  state.flushedSequence = asInteger(body.flushed_sequence ?? 0, "flushed_sequence");
  for (const meta of Object.values(asObject(body.files, "files")).map(parseFileMeta)) state.files.set(meta.id, meta);
  return state;
}

function removeFiles(state: RegionState, ids: readonly string[]): FileMeta[] {
  return ids.flatMap((id) => {
    const meta = state.files.get(id);
    return state.files.delete(id) && meta ? [meta] : [];
  });
}

function idsToRemove(body: JsonObject): string[] {
  return asArray(body.files_to_remove, "files_to_remove").map((entry) =>
    asFileId(asObject(entry, "a file entry").file_id),
  );
}

/** Adds come first, and adding a known id only replaces its entry. */
function applyEdit(state: RegionState, body: JsonObject): Pick<FileChange, "added" | "removed"> {
  const entries = asArray(body.files_to_add, "files_to_add").map(parseFileMeta);
  // The server cannot parse an edit without the key, though null will do.
  if (body.compaction_time_window === undefined) throw damaged("an edit lacks compaction_time_window");
  const added = entries.filter((meta) => !state.files.has(meta.id));
  for (const meta of entries) state.files.set(meta.id, meta);
  applyWindow(state, body);
  const flushed = asInteger(body.flushed_sequence ?? 0, "flushed_sequence");
  if (flushed > state.flushedSequence) state.flushedSequence = flushed;
  return { added, removed: removeFiles(state, idsToRemove(body)) };
}

/** Only its keys tell a whole truncation from a partial one. */
function applyTruncate(state: RegionState, body: JsonObject): FileMeta[] {
  if (body.truncated_entry_id === undefined) return removeFiles(state, idsToRemove(body));
  state.flushedSequence = asInteger(body.truncated_sequence, "truncated_sequence");
  return removeFiles(state, [...state.files.keys()]);
}

function unknown(what: string): Error {
  return refused(
    `${what} is unknown to this version of lsmctl`,
    "Upgrade lsmctl if a newer server wrote it; otherwise restore the file.",
  );
}

function applyAction(state: RegionState, kind: string, body: JsonObject): FileChange[] {
  const atMillis = typeof body.timestamp_ms === "number" ? body.timestamp_ms : undefined;
  switch (kind) {
    case "Edit":
      return [{ ...applyEdit(state, body), isFlush: (body.flushed_entry_id ?? null) !== null, atMillis }];
    case "Truncate":
      return [{ added: [], removed: applyTruncate(state, body), isFlush: false, atMillis }];
    case "Change":
      applySchema(state, body);
      return [];
    case "PartitionExprChange":
      state.metadata = { ...asObject(state.metadata, "metadata"), partition_expr: body.partition_expr ?? null };
      return [];
    case "Remove":
      return [];
    default:
      throw unknown(`the action "${kind.slice(0, 60)}"`);
  }
}

/** delta := {"actions": [{"<Kind>": {...}}, ...]} */
function actionsOf(delta: Json): [kind: string, body: JsonObject][] {
  return asArray(asObject(delta, "the delta").actions, "actions").map((action) => {
    const [[kind, body] = ["", null]] = Object.entries(asObject(action, "an action"));
    return [kind, asObject(body, "an action")];
  });
}

export function applyDelta(state: RegionState, delta: Json): FileChange[] {
  return actionsOf(delta).flatMap(([kind, body]) => {
    const changes = applyAction(state, kind, body);
    state.unknownMember ??= unknownMember(kind as ManifestObject, body);
    return changes;
  });
}

/** A repartition stages its changes under versions of their own, then commits the new rule and files in one delta. */
export function endsRepartition(delta: Json): boolean {
  const kinds = actionsOf(delta).map(([kind]) => kind);
  return kinds.includes("Edit") && (kinds.includes("PartitionExprChange") || kinds.includes("Change"));
}

/** Words for something in the manifest that lsmctl does not know, and that a write might have to respect. */
export function unknownPart(state: RegionState): string | undefined {
  const member = state.unknownMember ?? unknownMember("schema", state.metadata ?? {});
  if (member !== undefined) return `"${member.slice(0, 60)}"`;
  for (const { id, json } of state.files.values()) {
    const ofFile = unknownMember("file", json);
    if (ofFile !== undefined) return `"${ofFile.slice(0, 60)}" of file ${id}`;
  }
  return undefined;
}

export interface Schema {
  readonly regionId: bigint;
  readonly timeUnit: TimeUnit;
  readonly tags: readonly string[];
  readonly timeColumn: string;
  readonly fields: readonly string[];
  readonly keyEncoding: string;
}

export function schemaOf({ metadata }: RegionState): Schema {
  if (!metadata) throw damaged("the manifest holds no schema");
  const columns = asArray(metadata.column_metadatas, "column_metadatas").map((column) => asObject(column, "a column"));
  const ofKind = (kind: string): JsonObject[] =>
    columns
      .filter((column) => column.semantic_type === kind)
      .map((column) => asObject(column.column_schema, "column_schema"));
  const nameOf = (column: JsonObject): string => asString(column.name, "a column's name");
  const time = asObject(ofKind("Timestamp")[0], "the time index");
  const type = isObject(time.data_type) ? time.data_type.Timestamp : undefined;
  return {
    regionId: asInteger(metadata.region_id, "region_id"),
    timeUnit: unitNamed(Object.keys(asObject(type, "the time index's type"))[0] ?? ""),
    tags: ofKind("Tag").map(nameOf),
    timeColumn: nameOf(time),
    fields: ofKind("Field").map(nameOf),
    keyEncoding: asString(metadata.primary_key_encoding ?? "dense", "primary_key_encoding"),
  };
}
