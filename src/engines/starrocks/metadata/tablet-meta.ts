import { basename } from "node:path";
import * as z from "zod/mini";
import { checked, converted, listOf, optional, orElse } from "../../../formats/shape.ts";
import type { SstFile } from "../../../model/tree.ts";
import { countDeletedRows } from "./delete-vector.ts";
import {
  badInput,
  COUNT,
  CUMULATIVE_POINT,
  DIGITS,
  PRESENT,
  placed,
  read,
  schemaOptions,
  TABLET_SCHEMA,
  type Tablet,
  TEXT,
  versioned,
} from "./tablet.ts";

/** Its two halves as one text. They are only ever compared. */
const UID = converted(z.optional(z.unknown()), (uid) => Object.values(uid ?? {}).join());

export const ROWSET_META = z.object({
  rowset_id: optional(TEXT),
  tablet_id: optional(DIGITS),
  tablet_uid: UID,
  rowset_state: orElse(TEXT, "VISIBLE"),
  rowset_seg_id: orElse(COUNT, 0),
  start_version: optional(DIGITS),
  end_version: optional(DIGITS),
  data_disk_size: optional(COUNT),
  total_disk_size: orElse(DIGITS, "0"),
  num_rows: optional(COUNT),
  creation_time: optional(COUNT),
  num_segments: orElse(COUNT, 0),
  segments_overlap_pb: optional(TEXT),
  delete_predicate: PRESENT,
});
export type RowsetMeta = z.infer<typeof ROWSET_META>;

/** An edit lists a primary-key tablet's rowsets in full, or as changes to the edit before it. */
const EDIT_VERSION = z.object({ rowsets: listOf(COUNT), rowsets_add: listOf(COUNT), rowsets_del: listOf(COUNT) });
export type EditVersion = z.infer<typeof EDIT_VERSION>;

export const TABLET_META = z.object({
  table_id: optional(DIGITS),
  partition_id: optional(DIGITS),
  tablet_id: DIGITS,
  tablet_uid: UID,
  shard_id: orElse(DIGITS, "0"),
  schema_hash: orElse(DIGITS, "0"),
  tablet_state: optional(TEXT),
  schema: TABLET_SCHEMA,
  cumulative_layer_point: CUMULATIVE_POINT,
  enable_shortcut_compaction: optional(z.boolean()),
  rs_metas: listOf(ROWSET_META),
  // It repeats recent rowsets for clones, and is no further live data.
  inc_rs_metas: listOf(z.object({ rowset_id: optional(TEXT) })),
  updates: optional(z.object({ versions: listOf(EDIT_VERSION), next_log_id: optional(COUNT) })),
});
export type TabletMeta = z.infer<typeof TABLET_META>;

export const META_LOG = z.object({ ops: listOf(z.object({ commit: optional(EDIT_VERSION) })) });

/** What `meta_tool --operation=get_meta` prints for a primary-key tablet. */
const PRIMARY_KEY_DUMP = z.object({
  tablet_meta: TABLET_META,
  tablet_meta_logs: listOf(z.object({ logid: optional(COUNT), tablet_meta_log: optional(META_LOG) })),
  applied_rs_metas: listOf(ROWSET_META),
  pending_rs_metas: listOf(z.unknown()),
  del_vectors: listOf(z.object({ segment_id: COUNT, version: orElse(COUNT, 0), base64_val: TEXT })),
});

/** What a primary-key tablet keeps outside its own record. */
interface PrimaryKeyState {
  readonly rowsets: readonly RowsetMeta[];
  /** Edits newer than the record's own. */
  readonly edits: readonly EditVersion[];
  /** By segment id. */
  readonly deletedRows: ReadonlyMap<number, number>;
  readonly pendingVersions: number;
}

interface LiveRowset {
  readonly rowset: RowsetMeta;
  readonly file: SstFile;
}

const MOST_SEGMENTS = 1_000_000;

function measures(rowset: RowsetMeta): Pick<SstFile, "bytes" | "rows" | "createdAt" | "versionFacts"> {
  return {
    bytes:
      rowset.data_disk_size ?? checked(COUNT, rowset.total_disk_size, () => badInput("total_disk_size is not a count")),
    rows: rowset.num_rows,
    createdAt: rowset.creation_time,
    versionFacts: {
      segments: rowset.num_segments,
      overlapping: rowset.segments_overlap_pb !== "NONOVERLAPPING",
      deleteVersion: rowset.delete_predicate,
    },
  };
}

function liveRowsetIds(edits: readonly EditVersion[]): Set<number> {
  let live = new Set<number>();
  for (const edit of edits) {
    if (edit.rowsets.length > 0) live = new Set(edit.rowsets);
    for (const id of edit.rowsets_del) live.delete(id);
    for (const id of edit.rowsets_add) live.add(id);
  }
  return live;
}

/** A rowset's segments have the ids from its own upwards. */
function primaryKeyFiles(meta: TabletMeta, state: PrimaryKeyState): LiveRowset[] {
  const byId = new Map(state.rowsets.map((rowset) => [rowset.rowset_seg_id, rowset]));
  const edits = [...(meta.updates?.versions ?? []), ...state.edits];
  const live = [...liveRowsetIds(edits)].sort((a, b) => a - b);
  // Highest segment first, so that each rowset in turn takes its own from the end.
  const vectors = Array.from(state.deletedRows, ([segment, rows]) => ({ segment, rows }));
  vectors.sort((a, b) => b.segment - a.segment);
  return live.map((id, place): LiveRowset => {
    const rowset = byId.get(id);
    if (!rowset)
      throw badInput(`the live rowset ${id} is not described; \`meta_tool --operation=get_meta\` lists them all`);
    const file = measures(rowset);
    let deletedRows = 0;
    for (let last = vectors.at(-1); last && last.segment < id + rowset.num_segments; last = vectors.at(-1)) {
      if (last.segment >= id) deletedRows += last.rows;
      vectors.pop();
    }
    return {
      rowset,
      file: { ...placed(String(id), place), ...file, versionFacts: { ...file.versionFacts, deletedRows } },
    };
  });
}

function versionedFiles(meta: TabletMeta): LiveRowset[] {
  return meta.rs_metas.flatMap((rowset, at) => {
    if (rowset.rowset_state !== "VISIBLE") return [];
    if (rowset.end_version === undefined) throw badInput(`rs_metas[${at}].end_version is missing`);
    return {
      rowset,
      file: { ...versioned(Number(rowset.start_version ?? 0), Number(rowset.end_version)), ...measures(rowset) },
    };
  });
}

function segmentsOf({ rowset_id, num_segments }: RowsetMeta): string[] {
  if (num_segments > MOST_SEGMENTS) throw badInput(`a rowset is said to have ${num_segments} segments`);
  return rowset_id === undefined
    ? []
    : Array.from({ length: num_segments }, (_, n) => `${basename(rowset_id)}_${n}.dat`);
}

/** A `TabletMetaPB`, from JSON or from a snapshot. */
export function readTabletMeta(meta: TabletMeta, format: string, state?: PrimaryKeyState): Tablet {
  const options = schemaOptions(meta.schema);
  const primary = options["keys-type"] === "PRIMARY_KEYS";
  const tabletState = meta.tablet_state;
  const ownState: PrimaryKeyState = { rowsets: meta.rs_metas, edits: [], deletedRows: new Map(), pendingVersions: 0 };
  const live = primary ? primaryKeyFiles(meta, state ?? ownState) : versionedFiles(meta);
  return {
    id: meta.tablet_id,
    format,
    files: live.map(({ file }) => file),
    segments: () => new Map(live.map(({ file, rowset }) => [file.id, segmentsOf(rowset)])),
    facts: {
      cumulativePoint: primary ? undefined : meta.cumulative_layer_point,
      stopped: tabletState !== undefined && tabletState !== "PB_RUNNING",
      pendingVersions: state?.pendingVersions,
    },
    options: { ...options, "enable-shortcut-compaction": meta.enable_shortcut_compaction?.toString() },
    details: { table: meta.table_id, partition: meta.partition_id, state: tabletState },
    addressable: primary,
  };
}

/** Replays the log entries that the record does not yet hold. Each segment's newest delete vector counts. */
export function readPrimaryKeyDump(document: unknown): Tablet {
  const dump = read(PRIMARY_KEY_DUMP, document);
  const firstLog = dump.tablet_meta.updates?.next_log_id ?? 0;
  const logs = dump.tablet_meta_logs.filter((log) => (log.logid ?? firstLog) >= firstLog);
  const operations = logs.flatMap((log) => log.tablet_meta_log?.ops ?? []);
  const deleted = dump.del_vectors
    .toSorted((a, b) => a.version - b.version)
    .map((vector): [number, number] => [vector.segment_id, countDeletedRows(Buffer.from(vector.base64_val, "base64"))]);
  return readTabletMeta(dump.tablet_meta, "tablet meta", {
    rowsets: dump.applied_rs_metas,
    edits: operations.flatMap((operation) => operation.commit ?? []),
    deletedRows: new Map(deleted),
    pendingVersions: dump.pending_rs_metas.length,
  });
}
