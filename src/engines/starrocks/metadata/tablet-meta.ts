import type { SstFile } from "../../../model/tree.ts";
import { countDeletedRows } from "./delete-vector.ts";
import { badInput, type Message } from "./message.ts";
import { placed, pointOf, schemaOptions, type Tablet, versioned } from "./tablet.ts";

/** What a primary-key tablet keeps outside its own record. */
export interface PrimaryKeyState {
  readonly rowsets: readonly Message[];
  /** Edits newer than the record's own. */
  readonly edits: readonly Message[];
  /** By segment id. */
  readonly deletedRows: ReadonlyMap<number, number>;
  readonly pendingVersions: number;
}

function measures(rowset: Message): Pick<SstFile, "bytes" | "rows" | "createdAt" | "versionFacts"> {
  return {
    bytes: rowset.count("data_disk_size") ?? rowset.count("total_disk_size") ?? 0,
    rows: rowset.count("num_rows"),
    createdAt: rowset.count("creation_time"),
    versionFacts: {
      segments: rowset.count("num_segments") ?? 0,
      overlapping: rowset.text("segments_overlap_pb") !== "NONOVERLAPPING",
      deleteVersion: rowset.has("delete_predicate"),
    },
  };
}

/** An edit lists the rowsets in full, or as changes to the edit before it. */
function liveRowsetIds(edits: readonly Message[]): Set<number> {
  let live = new Set<number>();
  for (const edit of edits) {
    const [all, added, removed] = ["rowsets", "rowsets_add", "rowsets_del"].map((name) => edit.counts(name));
    if (all.length > 0) live = new Set(all);
    for (const id of removed) live.delete(id);
    for (const id of added) live.add(id);
  }
  return live;
}

/** A rowset's segments have the ids from its own upwards. */
function primaryKeyFiles(meta: Message, state: PrimaryKeyState): SstFile[] {
  const byId = new Map(state.rowsets.map((rowset) => [rowset.count("rowset_seg_id") ?? 0, rowset]));
  const live = [...liveRowsetIds([...(meta.child("updates")?.children("versions") ?? []), ...state.edits])].sort(
    (a, b) => a - b,
  );
  const vectors = [...state.deletedRows].sort(([a], [b]) => b - a);
  return live.map((id, place): SstFile => {
    const rowset = byId.get(id);
    if (!rowset)
      throw badInput(`the live rowset ${id} is not described; \`meta_tool --operation=get_meta\` lists them all`);
    const file = measures(rowset);
    let deletedRows = 0;
    for (let last = vectors.at(-1); last && last[0] < id + (file.versionFacts?.segments ?? 0); last = vectors.at(-1)) {
      if (last[0] >= id) deletedRows += last[1];
      vectors.pop();
    }
    return { ...placed(String(id), place), ...file, versionFacts: { ...file.versionFacts, deletedRows } };
  });
}

/** `inc_rs_metas` repeats recent rowsets for clones. It is no further live data. */
function versionedFiles(meta: Message): SstFile[] {
  const visible = meta
    .children("rs_metas")
    .filter((rowset) => (rowset.text("rowset_state") ?? "VISIBLE") === "VISIBLE");
  return visible.map((rowset) => ({
    ...versioned(rowset.count("start_version") ?? 0, rowset.count("end_version") ?? rowset.missing("end_version")),
    ...measures(rowset),
  }));
}

/** A `TabletMetaPB`, from JSON or from a snapshot. */
export function readTabletMeta(meta: Message, format: string, state?: PrimaryKeyState): Tablet {
  const options = schemaOptions(meta.child("schema") ?? meta.missing("schema"));
  const primary = options["keys-type"] === "PRIMARY_KEYS";
  const tabletState = meta.text("tablet_state");
  const alone: PrimaryKeyState = {
    rowsets: meta.children("rs_metas"),
    edits: [],
    deletedRows: new Map(),
    pendingVersions: 0,
  };
  return {
    id: meta.digits("tablet_id") ?? meta.missing("tablet_id"),
    format,
    files: primary ? primaryKeyFiles(meta, state ?? alone) : versionedFiles(meta),
    facts: {
      cumulativePoint: primary ? undefined : pointOf(meta.digits("cumulative_layer_point")),
      stopped: tabletState !== undefined && tabletState !== "PB_RUNNING",
      pendingVersions: state?.pendingVersions,
    },
    options: { ...options, "enable-shortcut-compaction": meta.flag("enable_shortcut_compaction")?.toString() },
    details: { table: meta.digits("table_id"), partition: meta.digits("partition_id"), state: tabletState },
    addressable: primary,
  };
}

/** What `meta_tool --operation=get_meta` prints for a primary-key tablet. Each segment's newest delete vector counts. */
export function readPrimaryKeyDump(dump: Message): Tablet {
  const meta = dump.child("tablet_meta") ?? dump.missing("tablet_meta");
  const firstLog = meta.child("updates")?.count("next_log_id") ?? 0;
  const logs = dump.children("tablet_meta_logs").filter((log) => (log.count("logid") ?? firstLog) >= firstLog);
  const operations = logs.flatMap((log) => log.child("tablet_meta_log")?.children("ops") ?? []);
  const vectors = dump.children("del_vectors").sort((a, b) => (a.count("version") ?? 0) - (b.count("version") ?? 0));
  const deleted = vectors.map((vector): [number, number] => [
    vector.count("segment_id") ?? vector.missing("segment_id"),
    countDeletedRows(Buffer.from(vector.text("base64_val") ?? vector.missing("base64_val"), "base64")),
  ]);
  return readTabletMeta(meta, "tablet meta", {
    rowsets: dump.children("applied_rs_metas"),
    edits: operations.flatMap((operation) => operation.child("commit") ?? []),
    deletedRows: new Map(deleted),
    pendingVersions: dump.list("pending_rs_metas").length,
  });
}
