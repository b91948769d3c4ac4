// The rows that a query would return: into a digest, or to the caller.
import { SINK_CALLER } from "./abi";
import { takeCell, takeRow } from "./host";
import { murmur2 } from "./keys";
import { Position } from "./position";
import { partitionKey } from "./purge";
import { Cell, Row, Stamp } from "./row";
import { sink } from "./settings";

/** The sum of the rows' hashes. A row's hash covers its live cells, with their timestamps and expiry. */
export let digest: u64 = 0;
export let liveRows: u64 = 0;
/** The partition has live static cells, and so far no row to show them with. */
let hasOnlyStatics = false;

/** @inline */
function withStamp(hash: u64, stamp: Stamp): u64 {
  return murmur2(changetype<usize>(stamp), 2 * sizeof<i64>(), hash);
}

/** @inline */
function withCell(hash: u64, cell: Cell): u64 {
  hash = withStamp(hash ^ cell.column.hash, cell);
  if (cell.pathSize > 0) hash = murmur2(cell.path, cell.pathSize, hash);
  return murmur2(cell.value, cell.valueSize, hash);
}

export function showRow(position: Position, row: Row): void {
  let hash = murmur2(position.values, position.bytes, partitionKey.hash + position.kind);
  let isLive = row.liveness.isSet && row.liveness.isLive;
  for (let index = 0; index < row.cells.length; index++) {
    const cell = row.cells.at(index);
    if (!cell.isLive) continue;
    isLive = true;
    if (sink === SINK_CALLER) takeCell(cell.column.index, cell.path, cell.pathSize, cell.value, cell.valueSize);
    else hash = withCell(hash, cell);
  }
  if (!isLive) return;
  if (sink === SINK_CALLER) takeRow(row.isStatic, position.values, position.bytes);
  digest += hash;
  hasOnlyStatics = row.isStatic;
  if (!row.isStatic) liveRows++;
}

/** Static cells alone make one row, without a clustering. */
export function endOfLiveRows(): void {
  if (!hasOnlyStatics) return;
  hasOnlyStatics = false;
  liveRows++;
  if (sink === SINK_CALLER) takeRow(false, 0, 0);
}
