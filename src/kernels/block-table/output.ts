// Where the entries that survive a merge go: into tables, into a digest, or to the caller.
import { SINK_DIGEST, SINK_TABLE } from "./abi";
import { Entry, EntryType, PREFERRED_SEQUENCE_BYTES } from "./entry";
import { cutTable, takeEntry } from "./host";
import { guardBytes, maxFileBytes, sink } from "./settings";
import { Steps } from "./steps";
import { addEntry, dataBytes } from "./table-builder";
import { avalanche, previewHash } from "./xxh3";

/** Numbers the regions. A table that is large enough ends where one does. */
export const regions = new Steps();
let region: u64 = 0;
let rowHash: u64 = 0;

/** A sum over rows, so that key ranges can be hashed apart. Sequences play no part in it. */
export let digest: u64 = 0;
export let liveRows: u64 = 0;

/** For the first entry written of a user key. @inline */
export function cutBefore(entry: Entry): void {
  const entered = regions.valueAt(entry);
  if (f64(i64(dataBytes)) >= (entered === region ? maxFileBytes : guardBytes)) cutTable(entry.key, entry.keySize);
  region = entered;
}

function addToDigest(entry: Entry, startsRow: bool): void {
  if (startsRow) {
    rowHash = previewHash(entry.key, entry.keySize);
    liveRows++;
  }
  rowHash = avalanche(rotl<u64>(rowHash, 23) + previewHash(entry.value, entry.valueSize) + u64(entry.type));
  digest += rowHash;
}

/** @inline */
export function output(entry: Entry, startsRow: bool): void {
  if (sink === SINK_TABLE) {
    if (startsRow) cutBefore(entry);
    addEntry(entry);
    return;
  }
  // A reader sees a timed value as a plain one.
  if (entry.type === EntryType.TimedValue) {
    entry.tag = (entry.tag & ~0xff) | EntryType.Value;
    entry.valueSize -= PREFERRED_SEQUENCE_BYTES;
  }
  if (sink === SINK_DIGEST) addToDigest(entry, startsRow);
  else takeEntry(entry.key, entry.keySize, entry.tag, entry.value, entry.valueSize);
}
