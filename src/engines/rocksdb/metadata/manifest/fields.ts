/** A version edit is a series of `tag:varint payload`. LevelDB knows the tags up to 9. */

import { encodeVarint, encodeVarint64 } from "../../../../formats/block-table/block.ts";
import type { InternalKey } from "../../../../formats/block-table/format.ts";
import { decodeKey } from "../../../../formats/block-table/keys.ts";
import type { Cursor } from "../../../../formats/cursor.ts";
import { damaged, type Failure, refused } from "../../../../model/errors.ts";

export const Tag = {
  comparator: 1,
  logNumber: 2,
  nextFile: 3,
  lastSequence: 4,
  cursor: 5,
  deletedTable: 6,
  table1: 7,
  previousLog: 9,
  oldestLogToKeep: 10,
  table2: 100,
  table3: 102,
  table4: 103,
  family: 200,
  addFamily: 201,
  dropFamily: 202,
  highestFamily: 203,
  atomicGroup: 300,
  blobFile: 400,
  blobGarbage: 401,
  databaseId: 8193,
  earlyBlobFile: 8194,
  earlyBlobGarbage: 8195,
  earlyLogAdded: 8196,
  earlyLogsDeleted: 8197,
  logAdded: 8199,
  logsDeleted: 8200,
  timestampsPersisted: 8201,
} as const;

/** An unknown tag with this bit is followed by a length and may be passed over. */
export const IGNORABLE_TAG = 1 << 13;
/** An unknown field of a table or blob file with this bit may not. */
export const REQUIRED_FIELD = 1 << 6;

const MOST_LEVELS = 256;

export function tooNew(what: string): Failure {
  return refused(`it has the unknown ${what}`, "A newer or modified engine wrote it: use that engine's own tools.");
}

export function readLevel(cursor: Cursor): number {
  const level = cursor.varint();
  if (level >= MOST_LEVELS) throw damaged(`level ${level} is over the limit of ${MOST_LEVELS - 1}`);
  return level;
}

/** key := size:varint user (sequence << 8 | type):u64 */
export function readKey(cursor: Cursor): InternalKey {
  return decodeKey(cursor.prefixed());
}

/** Numbers become varints, and bytes get their length in front. */
export function encodeFields(...values: readonly (number | bigint | Uint8Array)[]): Buffer {
  return Buffer.concat(
    values.flatMap((value) =>
      typeof value === "object" ? [encodeVarint(value.length), value] : encodeVarint64(BigInt(value)),
    ),
  );
}
