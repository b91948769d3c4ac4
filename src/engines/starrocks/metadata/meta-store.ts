// The records of a backend's `meta` database. A key is its prefix and then, in big-endian:
//   tabletmeta_<tablet>_<schema hash>, as text     TabletMetaPB
//   rst_<tablet uid>_<rowset id>, as text          RowsetMetaPB, until a checkpoint moves it into the tablet's record
// and for primary-key tablets:
//   trs_ tablet:u64 rowset:u32                     RowsetMetaPB
//   tpr_ tablet:u64 version:u64                    RowsetMetaPB of a load that waits for an earlier version
//   tlg_ tablet:u64 log:u64                        TabletMetaLogPB
//   dlv_ tablet:u64 segment:u32 ~version:u64       a delete vector, so a segment's newest comes first
import { asFailure, type Failure } from "../../../model/errors.ts";
import { countDeletedRows } from "./delete-vector.ts";
import { decodeProtobuf } from "./protobuf.ts";
import { badInput, read, type Tablet } from "./tablet.ts";
import {
  type EditVersion,
  META_LOG,
  ROWSET_META,
  type RowsetMeta,
  readTabletMeta,
  TABLET_META,
  type TabletMeta,
} from "./tablet-meta.ts";

/** All that the database holds of one tablet id. */
export interface TabletRecords {
  /** One for each schema hash. */
  readonly metas: TabletMeta[];
  readonly loose: RowsetMeta[];
  readonly applied: RowsetMeta[];
  readonly pending: RowsetMeta[];
  readonly logs: { readonly id: number; readonly edits: EditVersion[] }[];
  readonly deletedRows: Map<number, number>;
  /** The first record that could not be decoded. */
  failure?: Failure;
}

const PREFIX_BYTES = 4;
const AFTER_TABLET = PREFIX_BYTES + 8;

const rowsetIn = (value: Buffer): RowsetMeta => read(ROWSET_META, decodeProtobuf(value, "RowsetMetaPB"));

function addRecord(records: TabletRecords, key: Buffer, value: Buffer): void {
  const prefix = key.toString("latin1", 0, PREFIX_BYTES);
  if (prefix === "tabl") records.metas.push(read(TABLET_META, decodeProtobuf(value, "TabletMetaPB")));
  else if (prefix === "trs_") records.applied.push(rowsetIn(value));
  else if (prefix === "tpr_") records.pending.push(rowsetIn(value));
  else if (key.length < AFTER_TABLET + 8) throw badInput(`a key that starts with ${prefix} is too short`);
  else if (prefix === "tlg_") {
    const { ops } = read(META_LOG, decodeProtobuf(value, "TabletMetaLogPB"));
    records.logs.push({
      id: Number(key.readBigUInt64BE(AFTER_TABLET)),
      edits: ops.flatMap(({ commit }) => commit ?? []),
    });
  } else if (!records.deletedRows.has(key.readUInt32BE(AFTER_TABLET)))
    records.deletedRows.set(key.readUInt32BE(AFTER_TABLET), countDeletedRows(value));
}

/** By tablet id. Like the backend, it passes over a loose rowset that it cannot decode, and counts those. */
export function groupRecords(entries: Iterable<[Buffer, Buffer]>): {
  tablets: Map<string, TabletRecords>;
  skipped: number;
} {
  const tablets = new Map<string, TabletRecords>();
  let skipped = 0;
  const recordsOf = (id: string): TabletRecords => {
    const records = tablets.get(id) ?? {
      metas: [],
      loose: [],
      applied: [],
      pending: [],
      logs: [],
      deletedRows: new Map(),
    };
    tablets.set(id, records);
    return records;
  };
  for (const [key, value] of entries) {
    const text = key.toString("latin1");
    const isBinary = /^(trs|tpr|tlg|dlv)_/.test(text) && key.length >= AFTER_TABLET;
    const id = isBinary ? String(key.readBigInt64BE(PREFIX_BYTES)) : /^tabletmeta_(\d+)_/.exec(text)?.[1];
    try {
      if (id !== undefined) addRecord(recordsOf(id), key, value);
      else if (text.startsWith("rst_")) {
        const rowset = rowsetIn(value);
        recordsOf(rowset.tablet_id ?? "").loose.push(rowset);
      }
    } catch (error) {
      const failure = asFailure(error);
      if (!failure) throw error;
      if (id === undefined) skipped++;
      else recordsOf(id).failure ??= failure;
    }
  }
  return { tablets, skipped };
}

function contains(outer: RowsetMeta, inner: RowsetMeta): boolean {
  const startsBefore = Number(outer.start_version ?? 0) <= Number(inner.start_version ?? 0);
  return startsBefore && Number(outer.end_version) >= Number(inner.end_version);
}

/** As the backend loads it. A visible rowset that the tablet lacks takes the place of those whose versions it covers. */
export function tabletOf(meta: TabletMeta, records: TabletRecords): Tablet {
  // An earlier tablet of the same id, since replaced by a clone, has another uid.
  const own = records.loose.filter(({ tablet_uid }) => tablet_uid === meta.tablet_uid);
  let rowsets = meta.rs_metas;
  for (const rowset of own.filter(({ rowset_state }) => rowset_state === "VISIBLE")) {
    if (!rowsets.some((each) => contains(each, rowset)))
      rowsets = [...rowsets.filter((each) => !contains(rowset, each)), rowset];
  }
  const firstLog = meta.updates?.next_log_id ?? 0;
  const tablet = readTabletMeta({ ...meta, rs_metas: rowsets }, "storage root", {
    rowsets: records.applied,
    edits: records.logs.flatMap(({ id, edits }) => (id >= firstLog ? edits : [])),
    deletedRows: records.deletedRows,
    pendingVersions: records.pending.length,
  });
  const committed = own.filter(({ rowset_state }) => rowset_state === "COMMITTED").length;
  return {
    ...tablet,
    details: { ...tablet.details, "unpublished loads": committed > 0 ? String(committed) : undefined },
  };
}

/** The rowsets whose files the backend keeps, visible or not. */
export function rowsetsKnownTo(meta: TabletMeta, { loose, applied, pending }: TabletRecords): Set<string> {
  return new Set(
    [meta.rs_metas, meta.inc_rs_metas, loose, applied, pending].flat().flatMap(({ rowset_id }) => rowset_id ?? []),
  );
}
