// Decides which tombstones may go. One may only if it is past its grace period and older than every write that a file
// outside the merge could hold for its partition: otherwise that write would come back.
import { Filter, Key, SavedKey } from "./keys";
import { List } from "./list";
import { Row, Stamp } from "./row";
import { gcBefore, keepsOnlyPurgeable } from "./settings";

/** A file of the table that is not an input. */
@unmanaged
export class Neighbour {
  minTimestamp: i64 = 0;
  /** Without keys, it may hold any partition. */
  hasKeys: bool = false;
  first: SavedKey = new SavedKey();
  last: SavedKey = new SavedKey();
  filter: Filter = new Filter();

  mayHold(key: Key): bool {
    if (this.hasKeys && (key.compareTo(this.first) < 0 || key.compareTo(this.last) > 0)) return false;
    return this.filter.mayHold(key);
  }
}

/** By their oldest write. */
export const neighbours = new List<Neighbour>();
/** The partition that is being merged. */
export const partitionKey = new SavedKey();
export let purged: u64 = 0;
let hasLookedOutside = false;
let oldestOutside: i64 = 0;

export function startPartition(key: Key): void {
  partitionKey.save(key);
  hasLookedOutside = false;
}

function lookOutside(): void {
  hasLookedOutside = true;
  let index = 0;
  while (index < neighbours.length && !neighbours.at(index).mayHold(partitionKey)) index++;
  oldestOutside = index < neighbours.length ? neighbours.at(index).minTimestamp : i64.MAX_VALUE;
}

/** @inline */
function isOlderThanAllOutside(stamp: Stamp): bool {
  if (!hasLookedOutside) lookOutside();
  return stamp.timestamp < oldestOutside;
}

/** Whether a deletion, a row's liveness or a cell is left out. A negative time is a TTL that overflowed. */
function goes(stamp: Stamp): bool {
  const isDue = !stamp.isLive && stamp.time >= 0 && f64(stamp.time) < gcBefore && isOlderThanAllOutside(stamp);
  if (isDue) purged++;
  return isDue !== keepsOnlyPurgeable;
}

/** @inline */
export function purgeStamp(stamp: Stamp): void {
  if (stamp.isSet && (keepsOnlyPurgeable || !stamp.isLive) && goes(stamp)) stamp.clear();
}

/**
 * Returns whether the row had anything with a TTL. As in the engines, an expired cell becomes a tombstone from the time
 * of its write. That could change who wins a tie with a cell outside, so it is done only where there can be none.
 */
export function purgeRow(row: Row): bool {
  const cells = row.cells;
  const count = cells.length;
  let hadTtl = row.liveness.ttl !== 0;
  purgeStamp(row.liveness);
  purgeStamp(row.deletion);
  let index = 0;
  while (!keepsOnlyPurgeable && index < count && cells.at(index).isLive) index++;
  for (cells.length = index; index < count; index++) {
    const cell = cells.at(index);
    hadTtl = hadTtl || cell.ttl !== 0;
    if (cell.ttl !== 0 && !cell.isLive && cell.time >= cell.ttl && isOlderThanAllOutside(cell)) {
      cell.set(cell.timestamp, cell.time - cell.ttl, 0);
      cell.valueSize = 0;
    }
    if (!goes(cell)) cells.push(cell);
  }
  return hadTtl;
}
