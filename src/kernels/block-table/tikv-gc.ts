// TiKV's compaction filter. At or below the safe point a row keeps only its newest put or delete.
import { afterVarint, Bytes, loadVarint } from "../common/bytes";
import { Entry } from "./entry";
import { noteOrphan } from "./host";
import { entersRow, isVersioned, rowSize, timestampOf, WriteKind, writeKindOf } from "./tikv-keys";

const INLINE_VALUE = 0x76;

export enum Verdict {
  Keep,
  /** A newer record hides it, and any other version of this same key. */
  Remove,
  /** A lock or rollback record. Another version of this same key must not come to light. */
  Delete,
}

const row = new Bytes();
/** The row's newest put or delete at the safe point has been seen. */
let settled = false;
let safePoint: u64 = 0;
export let collectsGarbage = false;

export function collectGarbage(upTo: u64): void {
  collectsGarbage = true;
  safePoint = upTo;
}

/** For the newest entry of each key, in key order. What cannot be parsed is kept, and hides nothing. */
export function judgeWrite(entry: Entry): Verdict {
  if (!isVersioned(entry) || timestampOf(entry) > safePoint) return Verdict.Keep;
  if (entersRow(row, entry)) settled = false;
  const kind = writeKindOf(entry);
  const startTimestamp = loadVarint(entry.value + 1);
  const end = entry.value + entry.valueSize;
  if (kind === WriteKind.Malformed || afterVarint > end) return Verdict.Keep;

  if (!settled) {
    settled = kind === WriteKind.Put || kind === WriteKind.Delete;
    return settled ? Verdict.Keep : Verdict.Delete;
  }
  const isInline = afterVarint < end && load<u8>(afterVarint) === INLINE_VALUE;
  if (kind === WriteKind.Put && !isInline) noteOrphan(entry.key, rowSize(entry), startTimestamp);
  return Verdict.Remove;
}
