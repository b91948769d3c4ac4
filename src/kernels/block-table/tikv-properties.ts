// What TiKV's two property collectors record. Both indexes are lists of points, with every number u64be:
//   range point := keySize key bytesSoFar keysSoFar
//   row point   := rowSize row rowsSinceLastPoint rowsSoFar
import { Bytes } from "../common/bytes";
import { Entry, EntryType } from "./entry";
import { entersRow, isVersioned, timestampOf, WriteKind, writeKindOf } from "./tikv-keys";

const BYTES_PER_POINT: u64 = 4 << 20;
const KEYS_PER_POINT: u64 = 40 << 10;
const ROWS_PER_POINT: u64 = 10000;

function addPoint(points: Bytes, key: Bytes, first: u64, second: u64): void {
  points.push<u64>(bswap<u64>(key.size));
  points.append(key.start, key.size);
  points.push<u64>(bswap(first));
  points.push<u64>(bswap(second));
}

@unmanaged
class Ranges {
  bytes: u64 = 0;
  keys: u64 = 0;
  bytesAtPoint: u64 = 0;
  keysAtPoint: u64 = 0;
}

// The current table's version properties, which the caller reads.
export let minTimestamp: u64 = u64.MAX_VALUE;
export let maxTimestamp: u64 = 0;
export let oldestStale: u64 = u64.MAX_VALUE;
export let newestStale: u64 = 0;
export let oldestDelete: u64 = u64.MAX_VALUE;
export let newestDelete: u64 = 0;
export let rows: u64 = 0;
export let puts: u64 = 0;
export let deletes: u64 = 0;
export let versions: u64 = 0;
export let mostRowVersions: u64 = 0;
export let errors: u64 = 0;

let rowVersions: u64 = 0;
let indexedRows: u64 = 0;
let rowsAtPoint: u64 = 0;

const rangePoints = new Bytes();
const rowPoints = new Bytes();
const lastKey = new Bytes();
const lastRow = new Bytes();
let ranges = new Ranges();

function addRangePoint(): void {
  addPoint(rangePoints, lastKey, ranges.bytes, ranges.keys);
  ranges.bytesAtPoint = ranges.bytes;
  ranges.keysAtPoint = ranges.keys;
}

function addRowPoint(): void {
  addPoint(rowPoints, lastRow, indexedRows - rowsAtPoint, indexedRows);
  rowsAtPoint = indexedRows;
}

export function collectRange(entry: Entry): void {
  if (entry.type !== EntryType.Value) return;
  lastKey.assign(entry.key, entry.keySize);
  ranges.bytes += entry.keySize + entry.valueSize;
  ranges.keys++;
  const isFar =
    ranges.bytes - ranges.bytesAtPoint >= BYTES_PER_POINT || ranges.keys - ranges.keysAtPoint >= KEYS_PER_POINT;
  if (ranges.keys === 1 || isFar) addRangePoint();
}

function countVersion(entry: Entry, timestamp: u64): void {
  versions++;
  if (entersRow(lastRow, entry)) {
    rows++;
    rowVersions = 0;
  } else {
    oldestStale = min(oldestStale, timestamp);
    newestStale = max(newestStale, timestamp);
  }
  mostRowVersions = max(mostRowVersions, ++rowVersions);
}

function countWrite(kind: WriteKind, timestamp: u64): void {
  if (kind === WriteKind.Put) puts++;
  if (kind === WriteKind.Delete) {
    deletes++;
    oldestDelete = min(oldestDelete, timestamp);
    newestDelete = max(newestDelete, timestamp);
  }
  if (rowVersions > 1) return;
  if (++indexedRows === 1 || indexedRows - rowsAtPoint >= ROWS_PER_POINT) addRowPoint();
}

/** A tombstone widens the time range too: a scan that skipped this table would see the record that it deletes. */
export function collectVersion(entry: Entry): void {
  if (entry.type !== EntryType.Value && entry.type !== EntryType.Delete) return;
  if (!isVersioned(entry)) {
    errors++;
    return;
  }
  const timestamp = timestampOf(entry);
  minTimestamp = min(minTimestamp, timestamp);
  maxTimestamp = max(maxTimestamp, timestamp);
  if (entry.type === EntryType.Delete) return;
  countVersion(entry, timestamp);
  const kind = writeKindOf(entry);
  if (kind === WriteKind.Malformed) errors++;
  else countWrite(kind, timestamp);
}

export function finishRangeIndex(): Bytes {
  if (ranges.keys > ranges.keysAtPoint) addRangePoint();
  return rangePoints;
}

export function finishRowIndex(): Bytes {
  if (indexedRows > rowsAtPoint) addRowPoint();
  return rowPoints;
}

export function resetCollectors(): void {
  rangePoints.size = rowPoints.size = lastRow.size = 0;
  ranges = new Ranges();
  minTimestamp = oldestStale = oldestDelete = u64.MAX_VALUE;
  maxTimestamp = newestStale = newestDelete = 0;
  rows = puts = deletes = versions = mostRowVersions = errors = 0;
  rowVersions = indexedRows = rowsAtPoint = 0;
}
