import * as z from "zod/mini";
import type { Json, JsonObject } from "../../../formats/json.ts";
import { checked, INTEGER, OBJECT } from "../../../formats/shape.ts";
import { damaged, refused } from "../../../model/errors.ts";
import type { TimeUnit } from "../../../model/time.ts";
import { FILE_ID, type FileMeta, parseFileMeta, unitNamed } from "./file-meta.ts";
import { type ManifestObject, unknownMember } from "./known-members.ts";

/** What a region's manifest adds up to. */
export interface RegionState {
  /** The schema. A manifest that never sets it holds no region. */
  metadata?: JsonObject;
  readonly files: Map<string, FileMeta>;
  /** Files that were taken out, even if `undo` has put them back. A checkpoint keeps at most their ids. */
  readonly removed: Map<string, FileMeta | undefined>;
  /** Rows in the write-ahead log have higher sequences than this. */
  flushedSequence: bigint;
  /** The log entry up to which the last TRUNCATE of the whole table went. */
  truncatedEntry?: bigint;
  /** The last compaction's window, as text such as `1h`. */
  window?: string;
  format: "flat" | "primary_key";
  /** Unknown until an ALTER records it, even for a table created in append mode. */
  appendMode?: boolean;
  /** A server of version 1.0 or later has written to it. */
  isSinceV1?: boolean;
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

const WITH_METADATA = z.object({ metadata: OBJECT });
const WITH_REMOVALS = z.object({ files_to_remove: z.array(z.object({ file_id: FILE_ID })) });
const PROGRESS = { compaction_time_window: z.nullish(z.string()), flushed_sequence: z.nullish(INTEGER) };
const CHECKPOINT = z.object({
  ...PROGRESS,
  files: z.record(z.string(), OBJECT),
  removed_files: z.nullish(z.object({ removed_files: z.array(z.object({ files: z.optional(z.array(z.unknown())) })) })),
  truncated_entry_id: z.nullish(INTEGER),
});
/** An SST among a checkpoint's `removed_files`: its id, or `{"File": [id, index version]}`. */
const REMOVED_FILE = z.union([z.string(), z.object({ File: z.tuple([z.string()], z.unknown()) })]);
const EDIT = z.object({ ...PROGRESS, files_to_add: z.array(OBJECT) });
const WHOLE_TRUNCATION = z.object({ truncated_sequence: INTEGER, truncated_entry_id: z.nullish(INTEGER) });
const DELTA = z.object({ actions: z.array(OBJECT) });

export function emptyState(): RegionState {
  return { files: new Map(), removed: new Map(), flushedSequence: 0n, format: "primary_key" };
}

function applySchema(state: RegionState, body: JsonObject): void {
  const format = body.sst_format ?? "primary_key";
  if (format !== "flat" && format !== "primary_key") throw unknown(`the SST format ${JSON.stringify(String(format))}`);
  state.metadata = checked(WITH_METADATA, body).metadata;
  state.format = format;
  state.isSinceV1 ||= body.append_mode !== undefined;
  if (typeof body.append_mode === "boolean") state.appendMode = body.append_mode;
}

/** The `checkpoint` member of a checkpoint file. */
export function stateFromCheckpoint(body: JsonObject | null): RegionState {
  const state = emptyState();
  if (body === null) return state;
  state.unknownMember = unknownMember("checkpoint", body);
  applySchema(state, body);
  const checkpoint = checked(CHECKPOINT, body);
  state.window = checkpoint.compaction_time_window || undefined;
  state.flushedSequence = BigInt(checkpoint.flushed_sequence ?? 0);
  const truncated = checkpoint.truncated_entry_id ?? undefined;
  state.truncatedEntry = truncated === undefined ? undefined : BigInt(truncated);
  for (const meta of Object.values(checkpoint.files).map(parseFileMeta)) state.files.set(meta.id, meta);
  for (const entry of checkpoint.removed_files?.removed_files.flatMap(({ files = [] }) => files) ?? []) {
    const { data } = REMOVED_FILE.safeParse(entry);
    if (data) state.removed.set(typeof data === "string" ? data : data.File[0], undefined);
  }
  return state;
}

function removeFiles(state: RegionState, ids: readonly string[]): FileMeta[] {
  return ids.flatMap((id) => {
    const meta = state.files.get(id);
    state.removed.set(id, meta);
    return state.files.delete(id) && meta ? [meta] : [];
  });
}

function idsToRemove(body: JsonObject): string[] {
  return checked(WITH_REMOVALS, body).files_to_remove.map((entry) => entry.file_id);
}

/** Adds come first, and adding a known id only replaces its entry. */
function applyEdit(state: RegionState, body: JsonObject): Pick<FileChange, "added" | "removed"> {
  const edit = checked(EDIT, body);
  const entries = edit.files_to_add.map(parseFileMeta);
  // The server cannot parse an edit without the key, though null will do.
  if (body.compaction_time_window === undefined) throw damaged("an edit lacks compaction_time_window");
  const added = entries.filter((meta) => !state.files.has(meta.id));
  for (const meta of entries) state.files.set(meta.id, meta);
  // lsmctl writes that member too, but never on level 0.
  state.isSinceV1 ||= entries.some(({ level, json }) => level === 0 && json.index_version !== undefined);
  if (edit.compaction_time_window) state.window = edit.compaction_time_window;
  const flushed = BigInt(edit.flushed_sequence ?? 0);
  if (flushed > state.flushedSequence) state.flushedSequence = flushed;
  return { added, removed: removeFiles(state, idsToRemove(body)) };
}

/** Only its keys tell a whole truncation from a partial one. */
function applyTruncate(state: RegionState, body: JsonObject): FileMeta[] {
  if (body.truncated_entry_id === undefined) return removeFiles(state, idsToRemove(body));
  const truncation = checked(WHOLE_TRUNCATION, body);
  state.flushedSequence = BigInt(truncation.truncated_sequence);
  state.truncatedEntry = BigInt(truncation.truncated_entry_id ?? 0);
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
      state.metadata = { ...checked(WITH_METADATA, state).metadata, partition_expr: body.partition_expr ?? null };
      return [];
    case "Remove":
      return [];
    default:
      throw unknown(`the action "${kind.slice(0, 60)}"`);
  }
}

/** delta := {"actions": [{"<Kind>": {...}}, ...]} */
function actionsOf(delta: Json): [kind: string, body: JsonObject][] {
  return checked(DELTA, delta).actions.map((action) => {
    const [[kind, body] = ["", null]] = Object.entries(action);
    return [kind, checked(OBJECT, body, () => damaged("an action is not an object"))];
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

const REGION_METADATA = z.object({
  region_id: INTEGER,
  primary_key_encoding: z.nullish(z.string()),
  column_metadatas: z.array(
    z.object({
      semantic_type: z.optional(z.unknown()),
      column_schema: z.object({ name: z.string(), data_type: z.optional(z.unknown()) }),
    }),
  ),
});
const TIME_INDEX = z.object({ name: z.string(), data_type: z.object({ Timestamp: OBJECT }) });

export function schemaOf({ metadata }: RegionState): Schema {
  if (!metadata) throw damaged("the manifest holds no schema");
  const region = checked(REGION_METADATA, metadata);
  const columnsOf = (kind: string): { name: string }[] =>
    region.column_metadatas.filter((column) => column.semantic_type === kind).map((column) => column.column_schema);
  const time = checked(TIME_INDEX, columnsOf("Timestamp")[0], () =>
    damaged("the schema has no time index of a timestamp type"),
  );
  return {
    regionId: BigInt(region.region_id),
    timeUnit: unitNamed(Object.keys(time.data_type.Timestamp)[0] ?? ""),
    tags: columnsOf("Tag").map((column) => column.name),
    timeColumn: time.name,
    fields: columnsOf("Field").map((column) => column.name),
    keyEncoding: region.primary_key_encoding ?? "dense",
  };
}
