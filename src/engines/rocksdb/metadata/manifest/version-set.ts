import { COMPARATORS, type Dialect, type InternalKey } from "../../../../formats/block-table/format.ts";
import { groupBy } from "../../../../model/collections.ts";
import { damaged } from "../../../../model/errors.ts";
import { compare } from "../../../../model/span.ts";
import { compareKeys, orderOf } from "../comparator.ts";
import { padded } from "../file-names.ts";
import type { TableEntry } from "./table-entry.ts";
import type { BlobCount, VersionEdit } from "./version-edit.ts";

interface BlobFile extends BlobCount {
  readonly stored: Buffer;
  readonly garbageCount: number;
  readonly garbageBytes: number;
}

export interface Family {
  readonly id: number;
  /** A byte string, like the comparator's. */
  readonly name: string;
  /** The one that the MANIFEST names, if it does. */
  listedComparator?: string;
  /** That one, or else the one that `settleComparators` finds. */
  comparator: string;
  /** Its operations in logs from this number on are not in any table. */
  logNumber: number;
  readonly tables: Map<number, TableEntry>;
  readonly cursors: Map<number, InternalKey>;
  /** Dead ones too: see `liveBlobFiles`. */
  readonly blobFiles: Map<number, BlobFile>;
  /** The latest of each field that is only carried along. */
  readonly carried: Map<number, Buffer>;
}

/** What a MANIFEST's edits add up to. A counter that none of them gave is absent. */
export interface VersionSet {
  readonly families: Map<number, Family>;
  readonly trackedLogs: Map<number, VersionEdit["logsAdded"][number]>;
  beyondLevelDB: boolean;
  hasLogNumber: boolean;
  nextFile?: number;
  lastSequence?: bigint;
  previousLog?: number;
  oldestLogToKeep: number;
  highestFamily: number;
  logsDeletedBelow: number;
}

function newFamily(id: number, name: string): Family {
  const maps = { tables: new Map(), cursors: new Map(), blobFiles: new Map(), carried: new Map() };
  return { id, name, comparator: COMPARATORS.bytewise, logNumber: 0, ...maps };
}

export function emptyVersionSet(): VersionSet {
  return {
    families: new Map([[0, newFamily(0, "default")]]),
    trackedLogs: new Map(),
    beyondLevelDB: false,
    hasLogNumber: false,
    oldestLogToKeep: 0,
    highestFamily: 0,
    logsDeletedBelow: 0,
  };
}

function applyCounters(state: VersionSet, edit: VersionEdit): void {
  state.beyondLevelDB ||= edit.beyondLevelDB;
  state.hasLogNumber ||= edit.logNumber !== undefined;
  state.nextFile = edit.nextFile ?? state.nextFile;
  state.lastSequence = edit.lastSequence ?? state.lastSequence;
  state.previousLog = edit.previousLog ?? state.previousLog;
  state.highestFamily = Math.max(state.highestFamily, edit.highestFamily ?? 0, edit.family);
  for (const { oldestLogToKeep = 0 } of [edit, ...edit.added]) {
    state.oldestLogToKeep = Math.max(state.oldestLogToKeep, oldestLogToKeep);
  }
  state.logsDeletedBelow = Math.max(state.logsDeletedBelow, edit.logsDeletedBelow ?? 0);
  for (const log of edit.logsAdded) {
    const known = state.trackedLogs.get(log.number);
    if (!known || log.syncedBytes > known.syncedBytes) state.trackedLogs.set(log.number, log);
  }
}

function applyBlobs({ blobFiles }: Family, edit: VersionEdit): void {
  for (const blob of edit.blobFiles) {
    if (blobFiles.has(blob.file)) throw damaged(`blob file ${blob.file} is added twice`);
    blobFiles.set(blob.file, { ...blob, garbageCount: 0, garbageBytes: 0 });
  }
  for (const { file, count, bytes } of edit.blobGarbage) {
    const blob = blobFiles.get(file);
    if (!blob || blob.garbageCount + count > blob.count || blob.garbageBytes + bytes > blob.bytes) {
      throw damaged(`blob file ${file} has more garbage than content`);
    }
    blobFiles.set(file, { ...blob, garbageCount: blob.garbageCount + count, garbageBytes: blob.garbageBytes + bytes });
  }
}

/** goleveldb lists a table that it recovered from its log twice, alike in every byte. RocksDB would refuse that. */
function isRepeat(edit: VersionEdit, known: TableEntry, table: TableEntry): boolean {
  return !edit.beyondLevelDB && known.level === table.level && known.stored.equals(table.stored);
}

function applyToFamily(family: Family, edit: VersionEdit): void {
  family.listedComparator = edit.comparator ?? family.listedComparator;
  family.comparator = edit.comparator ?? family.comparator;
  family.logNumber = Math.max(family.logNumber, edit.logNumber ?? 0);
  for (const [level, key] of edit.cursors) family.cursors.set(level, key);
  for (const [tag, stored] of edit.carried) family.carried.set(tag, stored);
  for (const [level, number] of edit.deleted) {
    if (family.tables.get(number)?.level !== level)
      throw damaged(`table ${number} is deleted from level ${level}, where it is not`);
    family.tables.delete(number);
  }
  for (const table of edit.added) {
    const known = family.tables.get(table.number);
    if (known && !isRepeat(edit, known, table)) throw damaged(`table ${table.number} is added twice`);
    family.tables.set(table.number, table);
  }
  applyBlobs(family, edit);
}

/** Changes `state`. */
export function applyEdit(state: VersionSet, edit: VersionEdit): void {
  applyCounters(state, edit);
  if (edit.addsFamily !== undefined) {
    if (state.families.has(edit.family)) throw damaged(`column family ${edit.family} is added twice`);
    state.families.set(edit.family, newFamily(edit.family, edit.addsFamily));
  }
  const family = state.families.get(edit.family);
  if (!family) throw damaged(`an edit is for column family ${edit.family}, which does not exist`);
  if (edit.dropsFamily && family.id === 0) throw damaged("the default column family is dropped");
  if (edit.dropsFamily) state.families.delete(family.id);
  else applyToFamily(family, edit);
}

/** Leaves `state` as it is. */
export function withEdits(state: VersionSet, edits: readonly VersionEdit[]): VersionSet {
  const next = { ...state, families: new Map(state.families), trackedLogs: new Map(state.trackedLogs) };
  for (const family of state.families.values()) {
    if (!edits.some((edit) => edit.family === family.id)) continue;
    next.families.set(family.id, {
      ...family,
      tables: new Map(family.tables),
      cursors: new Map(family.cursors),
      blobFiles: new Map(family.blobFiles),
      carried: new Map(family.carried),
    });
  }
  for (const edit of edits) applyEdit(next, edit);
  return next;
}

/**
 * A table names only the oldest blob file that it uses. So a file is dead if it is older than all those, or all
 * garbage.
 */
export function liveBlobFiles({ tables, blobFiles }: Family): BlobFile[] {
  if (blobFiles.size === 0) return [];
  const named = new Set([...tables.values()].map((table) => table.oldestBlobFile));
  const sorted = [...blobFiles.values()].sort((a, b) => a.file - b.file);
  const first = sorted.findIndex((blob) => named.has(blob.file));
  return first < 0 ? [] : sorted.slice(first).filter((blob) => named.has(blob.file) || blob.garbageCount < blob.count);
}

/** What orders level 0. RocksDB has epochs from 7.10, and uses them only if every table of the family has one. */
export type Recency = "number" | "sequence" | "epoch";

export function recencyRuleOf(family: Family, dialect: Dialect): Recency {
  if (dialect === "leveldb") return "number";
  return [...family.tables.values()].every((table) => table.epoch) ? "epoch" : "sequence";
}

function newestFirst(a: TableEntry, b: TableEntry, rule: Recency): number {
  return (
    (rule === "epoch" ? (b.epoch ?? 0) - (a.epoch ?? 0) : 0) ||
    compare(b.sequences?.max ?? 0n, a.sequences?.max ?? 0n) ||
    compare(b.sequences?.min ?? 0n, a.sequences?.min ?? 0n) ||
    b.number - a.number
  );
}

/** In the order that a read tries them: level 0 newest first, then each level by key. */
export function tablesInOrder(family: Family, dialect: Dialect): TableEntry[] {
  const rule = recencyRuleOf(family, dialect);
  const order = orderOf(family.comparator);
  return [...family.tables.values()].sort(
    (a, b) =>
      a.level - b.level || (a.level === 0 ? newestFirst(a, b, rule) : compareKeys(a.smallest, b.smallest, order)),
  );
}

/** The first thing about a family's files that the engine would reject. */
export function inconsistencyOf(family: Family, dialect: Dialect): string | undefined {
  const order = orderOf(family.comparator);
  const levels = order === "unknown" ? [] : groupBy(tablesInOrder(family, dialect), (table) => table.level);
  for (const [level, tables] of levels) {
    for (const [i, { number, smallest, largest }] of tables.entries()) {
      if (compareKeys(smallest, largest, order) > 0) return `table ${padded(number)} ends before it starts`;
      if (level > 0 && i > 0 && compareKeys(tables[i - 1].largest, smallest, order) >= 0) {
        return `tables ${padded(tables[i - 1].number)} and ${padded(number)} overlap in level ${level}`;
      }
    }
  }
  const spent = liveBlobFiles(family).find((blob) => blob.garbageCount === blob.count);
  return spent && `blob file ${padded(spent.file)} is all garbage, but still in use`;
}
