import { join } from "node:path";
import { encodeKey } from "../../../../formats/block-table/keys.ts";
import { appendRecords, readLog } from "../../../../formats/record-log.ts";
import { sumOf } from "../../../../model/collections.ts";
import { damaged, decoding } from "../../../../model/errors.ts";
import { KIB, MIB } from "../../../../model/units.ts";
import { type ByteSource, exists, readWhole, statOf, withFile } from "../../../../storage/files.ts";
import { CURRENT } from "../file-names.ts";
import { encodeFields, Tag } from "./fields.ts";
import { encodeTableAt } from "./table-entry.ts";
import { decodeEdit, type VersionEdit } from "./version-edit.ts";
import { applyEdit, emptyVersionSet, type Family, liveBlobFiles, type VersionSet } from "./version-set.ts";

export interface Manifest {
  readonly name: string;
  /** The file's size. */
  readonly bytes: number;
  /** What the next MANIFEST starts with: the file up to the last edit that counts or, if that is long, a snapshot. */
  readonly log: Buffer;
  /** A crash cut the last edit or atomic group short, and the engine would ignore it too. */
  readonly torn: boolean;
  readonly state: VersionSet;
  /** CURRENT names it with CRLF at the end. */
  readonly namedWithCrlf?: boolean;
}

/** Called with the state that the edit is about to change. */
export type EditObserver = (edit: VersionEdit, before: VersionSet) => void;

const REPAIR = "`lsmctl repair` restores CURRENT if one MANIFEST matches the files.";

function readCurrent(directory: string): Pick<Manifest, "name" | "namedWithCrlf"> {
  const path = join(directory, CURRENT);
  if (!statOf(path)) {
    throw damaged(
      `${path}: it is missing`,
      `Do not start the engine, which may begin afresh and delete the tables. ${REPAIR}`,
    );
  }
  const [, name, carriageReturn] = /^(MANIFEST-\d+)(\r?)\n$/.exec(readWhole(path, 4 * KIB).toString("latin1")) ?? [];
  if (name) return { name, namedWithCrlf: carriageReturn !== "" };
  throw damaged(`${path}: it does not hold a MANIFEST's name and a line break`, REPAIR);
}

/** A MANIFEST is carried over whole, history and all, until it passes this size and twice that of its live entries. */
const LARGEST_CARRIED_LOG = MIB;

/** Undefined if a MANIFEST of this size is not worth replacing. */
export function snapshotInPlaceOf(bytes: number, state: VersionSet): Buffer | undefined {
  if (bytes <= LARGEST_CARRIED_LOG) return undefined;
  const live = sumOf(state.families.values(), ({ tables }) => sumOf(tables.values(), (table) => table.stored.length));
  return bytes <= 2 * live ? undefined : appendRecords(Buffer.alloc(0), snapshotRecords(state));
}

export function isBloated({ bytes, log }: Manifest): boolean {
  return bytes > LARGEST_CARRIED_LOG && bytes > 2 * log.length;
}

/** Holds only the live state, however long the file is. */
function replay(source: ByteSource, observe?: EditObserver): Omit<Manifest, "name"> {
  const state = emptyVersionSet();
  let group: VersionEdit[] = [];
  let appliedEnd = 0;
  const ending = readLog(source, (record) => {
    // Live entries keep parts of their record, and would otherwise keep all that was read with it.
    const edit = decodeEdit(Buffer.from(record.bytes));
    const expected = group.at(-1)?.remaining;
    if (expected !== undefined && edit.remaining !== expected - 1) {
      throw damaged(`the atomic group at byte ${appliedEnd} lacks an edit`);
    }
    group.push(edit);
    if (edit.remaining) return;
    for (const member of group) {
      observe?.(member, state);
      applyEdit(state, member);
    }
    group = [];
    appliedEnd = record.end;
  });
  if (ending.kind === "damaged") throw damaged(ending.cause);
  if (state.nextFile === undefined || state.lastSequence === undefined || !state.hasLogNumber) {
    throw damaged("it ends before giving the next file number, the last sequence and the log number");
  }
  const log = snapshotInPlaceOf(appliedEnd, state) ?? source.read(0, appliedEnd);
  return { bytes: source.size, log, torn: ending.kind === "torn" || group.length > 0, state };
}

export function readManifest(directory: string, observe?: EditObserver): Manifest {
  const { name, namedWithCrlf } = readCurrent(directory);
  const path = join(directory, name);
  if (!exists(path)) throw damaged(`${path}: ${CURRENT} names it, but it is missing`, REPAIR);
  return { ...readManifestFile(directory, name, observe), namedWithCrlf };
}

export function readManifestFile(directory: string, name: string, observe?: EditObserver): Manifest {
  const path = join(directory, name);
  return { name, ...decoding(path, () => withFile(path, (file) => replay(file, observe))) };
}

/** The default family goes without saying, which keeps LevelDB's edits free of tags that it does not know. */
export function familyField({ id }: Family): Buffer {
  return id === 0 ? Buffer.alloc(0) : encodeFields(Tag.family, id);
}

/** The fields that the engine expects beside the comparator's name. */
const OPENING_TAGS: readonly number[] = [Tag.databaseId, Tag.timestampsPersisted];

/** The fields of an edit that adds all of the family's live files. */
export function fileFields(family: Family): Buffer[] {
  return [
    ...[...family.tables.values()].map((table) => encodeTableAt(table.level, table)),
    ...liveBlobFiles(family).flatMap(({ stored, file, garbageCount, garbageBytes }) =>
      garbageCount > 0 ? [stored, encodeFields(Tag.blobGarbage, file, garbageCount, garbageBytes, 0)] : [stored],
    ),
  ];
}

function familyRecords(family: Family): Buffer[] {
  const carried = (opening: boolean): Buffer[] =>
    [...family.carried].filter(([tag]) => OPENING_TAGS.includes(tag) === opening).map(([, stored]) => stored);
  const listed = family.listedComparator;
  const opening = listed === undefined ? [] : [encodeFields(Tag.comparator, Buffer.from(listed, "latin1"))];
  opening.push(familyField(family));
  if (family.id !== 0) opening.push(encodeFields(Tag.addFamily, Buffer.from(family.name, "latin1")));
  const contents = [
    encodeFields(Tag.logNumber, family.logNumber),
    ...[...family.cursors].map(([level, key]) => encodeFields(Tag.cursor, level, encodeKey(key))),
    ...fileFields(family),
    familyField(family),
  ];
  const records = [Buffer.concat([...opening, ...carried(true)]), Buffer.concat([...contents, ...carried(false)])];
  return records.filter((record) => record.length > 0);
}

/** The engine wants additions and deletions of logs in edits of their own. */
function logRecords({ trackedLogs, logsDeletedBelow }: VersionSet): Buffer[] {
  const added = [...trackedLogs.values()].filter((log) => log.number >= logsDeletedBelow).map((log) => log.stored);
  const deleted = logsDeletedBelow > 0 ? [encodeFields(Tag.logsDeleted, encodeFields(logsDeletedBelow))] : [];
  return added.length > 0 ? [Buffer.concat(added), ...deleted] : deleted;
}

/** The fewest records that add up to `state`. */
export function snapshotRecords(state: VersionSet): Buffer[] {
  const counters = [Tag.nextFile, state.nextFile ?? 0, Tag.lastSequence, state.lastSequence ?? 0];
  if (state.previousLog !== undefined) counters.push(Tag.previousLog, state.previousLog);
  if (state.oldestLogToKeep > 0) counters.push(Tag.oldestLogToKeep, state.oldestLogToKeep);
  if (state.beyondLevelDB) counters.push(Tag.highestFamily, state.highestFamily);
  return [...logRecords(state), ...[...state.families.values()].flatMap(familyRecords), encodeFields(...counters)];
}

/** Whether an engine has switched to another MANIFEST, or appended to this one, since it was read. */
export function hasChanged(directory: string, { name, bytes }: Manifest): boolean {
  return readCurrent(directory).name !== name || statOf(join(directory, name))?.size !== bytes;
}
