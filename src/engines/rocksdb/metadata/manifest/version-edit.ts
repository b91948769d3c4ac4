import type { InternalKey } from "../../../../formats/block-table/format.ts";
import { Cursor } from "../../../../formats/cursor.ts";
import { IGNORABLE_TAG, REQUIRED_FIELD, readKey, readLevel, Tag, tooNew } from "./fields.ts";
import { readTableEntry, type TableEntry } from "./table-entry.ts";

export interface BlobCount {
  readonly file: number;
  readonly count: number;
  readonly bytes: number;
}

/** A field with its tag, as stored. */
interface Stored {
  readonly stored: Buffer;
}

/** One record of a MANIFEST. Its deletions come before its additions, so a move is both. */
export interface VersionEdit {
  family: number;
  addsFamily?: string;
  dropsFamily?: boolean;
  /** In an atomic group: the edits still to come. */
  remaining?: number;
  comparator?: string;
  logNumber?: number;
  previousLog?: number;
  oldestLogToKeep?: number;
  nextFile?: number;
  lastSequence?: bigint;
  highestFamily?: number;
  logsDeletedBelow?: number;
  /** It has a tag that LevelDB would reject. */
  beyondLevelDB: boolean;
  readonly cursors: [level: number, key: InternalKey][];
  readonly deleted: [level: number, number: number][];
  readonly added: TableEntry[];
  readonly blobFiles: (BlobCount & Stored)[];
  readonly blobGarbage: BlobCount[];
  readonly logsAdded: ({ readonly number: number; readonly syncedBytes: number } & Stored)[];
  /** Fields that are only carried along, by tag. */
  readonly carried: [tag: number, stored: Buffer][];
}

const SYNCED_SIZE = 2;
const END_OF_LOG_FIELDS = 1;

/** blob := file count bytes [checksumMethod checksum] (field:varint size:varint value)* 0 */
function readBlobCount(cursor: Cursor, withChecksum: boolean): BlobCount {
  const blob = { file: cursor.varint(), count: cursor.varint(), bytes: cursor.varint() };
  for (let strings = withChecksum ? 2 : 0; strings > 0; strings--) cursor.prefixed();
  for (let field = cursor.varint(); field !== 0; field = cursor.varint()) {
    if (field & REQUIRED_FIELD) throw tooNew(`blob file field ${field}`);
    cursor.prefixed();
  }
  return blob;
}

/** log := number [2 syncedBytes] 1 */
function readTrackedLog(cursor: Cursor): { number: number; syncedBytes: number } {
  const log = { number: cursor.varint(), syncedBytes: -1 };
  for (let field = cursor.varint(); field !== END_OF_LOG_FIELDS; field = cursor.varint()) {
    if (field !== SYNCED_SIZE) throw tooNew(`log field ${field}`);
    log.syncedBytes = cursor.varint();
  }
  return log;
}

const COUNTERS: Readonly<Record<number, keyof VersionEdit>> = {
  [Tag.logNumber]: "logNumber",
  [Tag.nextFile]: "nextFile",
  [Tag.previousLog]: "previousLog",
  [Tag.oldestLogToKeep]: "oldestLogToKeep",
  [Tag.family]: "family",
  [Tag.highestFamily]: "highestFamily",
  [Tag.atomicGroup]: "remaining",
  [Tag.earlyLogsDeleted]: "logsDeletedBelow",
};

function readField(cursor: Cursor, edit: VersionEdit): void {
  const start = cursor.at;
  const stored = (): Buffer => cursor.bytes.subarray(start, cursor.at);
  const tag = cursor.varint();
  edit.beyondLevelDB ||= tag > Tag.previousLog;
  switch (tag) {
    case Tag.comparator:
      edit.comparator = cursor.prefixed().toString("latin1");
      break;
    case Tag.lastSequence:
      edit.lastSequence = cursor.varint64();
      break;
    case Tag.cursor:
      edit.cursors.push([readLevel(cursor), readKey(cursor)]);
      break;
    case Tag.deletedTable:
      edit.deleted.push([readLevel(cursor), cursor.varint()]);
      break;
    case Tag.table1:
    case Tag.table2:
    case Tag.table3:
    case Tag.table4:
      edit.added.push(readTableEntry(cursor, tag));
      break;
    case Tag.addFamily:
      edit.addsFamily = cursor.prefixed().toString("latin1");
      break;
    case Tag.dropFamily:
      edit.dropsFamily = true;
      break;
    case Tag.blobFile:
    case Tag.earlyBlobFile:
      edit.blobFiles.push({ ...readBlobCount(cursor, true), stored: stored() });
      break;
    case Tag.blobGarbage:
    case Tag.earlyBlobGarbage:
      edit.blobGarbage.push(readBlobCount(cursor, false));
      break;
    case Tag.logAdded:
    case Tag.earlyLogAdded:
      edit.logsAdded.push({
        ...readTrackedLog(tag === Tag.logAdded ? new Cursor(cursor.prefixed()) : cursor),
        stored: stored(),
      });
      break;
    case Tag.logsDeleted:
      edit.logsDeletedBelow = new Cursor(cursor.prefixed()).varint();
      break;
    default:
      if (tag in COUNTERS) {
        Object.assign(edit, { [COUNTERS[tag]]: cursor.varint() });
      } else if (tag & IGNORABLE_TAG) {
        cursor.prefixed();
        edit.carried.push([tag, stored()]);
      } else throw tooNew(`tag ${tag}`);
  }
}

export function decodeEdit(record: Uint8Array): VersionEdit {
  const edit: VersionEdit = {
    family: 0,
    beyondLevelDB: false,
    cursors: [],
    deleted: [],
    added: [],
    blobFiles: [],
    blobGarbage: [],
    logsAdded: [],
    carried: [],
  };
  for (const cursor = new Cursor(record); cursor.remaining > 0; ) readField(cursor, edit);
  return edit;
}
