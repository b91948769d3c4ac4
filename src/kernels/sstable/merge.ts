// The merge: partitions in order of token, and in each its rows and range tombstones in order of clustering.
import { compareBytes } from "../common/bytes";
import {
  CUT,
  FAULT_OUT_OF_ORDER,
  FINISHED,
  KIND_BOUNDARY_AFTER,
  KIND_BOUNDARY_BEFORE,
  KIND_END,
  KIND_EXCLUSIVE_END,
  KIND_EXCLUSIVE_START,
  KIND_INCLUSIVE_END,
  KIND_INCLUSIVE_START,
  KIND_ROW,
  KIND_STATIC,
  PARTITIONER_RANDOM,
  PAUSED,
  SINK_CALLER,
  SINK_SSTABLE,
  SKIP,
  STOP,
  TAKE,
  TIES_CASSANDRA_3,
} from "./abi";
import { applyColumnDeletions, counters, mergeCells } from "./cells";
import { fail, takePartition } from "./host";
import { Heap } from "./list";
import { endOfLiveRows, showRow } from "./live";
import { SavedPosition } from "./position";
import { partitionKey, purgeRow, purgeStamp, startPartition } from "./purge";
import { Cells, HAS_COLUMN_DELETIONS, Row, Stamp } from "./row";
import { maxFileBytes, partitioner, shards, sink, ties } from "./settings";
import { Item, Source } from "./source";
import { endPartition, openRange, partitionDeletion, storedBytes, writeMarker, writeRow } from "./writer";

/** The ledger, in rows. A static row counts if it is not empty. */
export let rowsIn: u64 = 0;
export let superseded: u64 = 0;
export let deleted: u64 = 0;
export let expired: u64 = 0;

export const sources = new Heap<Source>();
/** Those of the sources that have the current partition. Empty between partitions. */
const items = new Heap<Item>();
/** The last position merged. An input that does not ascend shows as a step back from it. */
const previous = new SavedPosition();
let isFirstPartition = true;
let isFirstItem = true;
let isTaken = true;
/** The output's part of the ring, once it has a partition. */
let shard: i64 = -1;

/** The partition's deletion, and the stronger of that and the range tombstones in force. Neither is purged. */
const wholeDeletion = new Stamp();
const inForce = new Stamp();
const scratch = new Stamp();
const row = new Row();
const version = new Cells();
let spare = new Cells();

export function startMerge(): void {
  for (let index = 0; index < sources.length; index++) sources.at(index).nextPartition();
  sources.arrange();
}

/** In the order of the inputs, so that how a partition is merged does not depend on those before it. @inline */
function addItemOf(source: Source): void {
  let place = items.length;
  items.push(source.item);
  for (; place > 0 && items.at(place - 1).source.id > source.id; place--) items.put(place, items.at(place - 1));
  items.put(place, source.item);
}

/** Returns the caller's answer. */
function enterPartition(): i32 {
  const first = sources.at(0);
  if (!isFirstPartition && first.key.compareTo(partitionKey) <= 0) fail(FAULT_OUT_OF_ORDER, first.id);
  isFirstPartition = false;
  isFirstItem = true;
  sources.gatherLeast();
  startPartition(first.key);
  wholeDeletion.clear();
  let claim = first.claim;
  for (let index = 0; index < sources.leastCount; index++) {
    const source = sources.least(index);
    source.enterPartition(scratch);
    if (scratch.supersedes(wholeDeletion)) wholeDeletion.assign(scratch);
    claim = min(claim, source.claim);
    addItemOf(source);
  }
  items.arrange();
  inForce.assign(wholeDeletion);
  partitionDeletion.assign(wholeDeletion);
  if (sink === SINK_SSTABLE) purgeStamp(partitionDeletion);
  return sink === SINK_CALLER ? takePartition(partitionKey.start, partitionKey.size, claim) : TAKE;
}

/** @inline */
function shardOf(token: u64): i64 {
  if (shards === 1) return 0;
  // The random partitioner's tokens leave their top bit clear.
  return i64((token << u64(partitioner === PARTITIONER_RANDOM)) / (u64.MAX_VALUE / u64(shards) + 1));
}

function leavePartition(): void {
  if (sink !== SINK_SSTABLE) endOfLiveRows();
  else if (endPartition()) shard = shardOf(partitionKey.token);
  items.clear();
  for (let index = 0; index < sources.leastCount; index++) sources.least(index).nextPartition();
  sources.settle();
}

function markerKind(isBefore: bool, closes: bool, opens: bool): i32 {
  if (closes && opens) return isBefore ? KIND_BOUNDARY_BEFORE : KIND_BOUNDARY_AFTER;
  if (opens) return isBefore ? KIND_INCLUSIVE_START : KIND_EXCLUSIVE_START;
  return isBefore ? KIND_EXCLUSIVE_END : KIND_INCLUSIVE_END;
}

/** A marker is written only where the strongest of the inputs' open ranges changes. */
function mergeMarkers(position: Item): void {
  for (let index = 0; index < items.leastCount; index++) items.least(index).source.readMarker();
  scratch.clear();
  for (let index = 0; index < items.length; index++) {
    const range = items.at(index).openRange;
    if (range.supersedes(scratch)) scratch.assign(range);
  }
  // Cassandra 3 also keeps a range that only equals the partition's deletion.
  const isCovered = ties === TIES_CASSANDRA_3 ? wholeDeletion.supersedes(scratch) : !scratch.supersedes(wholeDeletion);
  inForce.assign(isCovered ? wholeDeletion : scratch);
  if (sink !== SINK_SSTABLE) return;
  if (isCovered) scratch.clear();
  purgeStamp(scratch);
  if (scratch.timestamp === openRange.timestamp && scratch.time === openRange.time) return;
  writeMarker(position, markerKind(position.isBefore, openRange.isSet, scratch.isSet), scratch);
}

/** The TTL by which a view marks a row's liveness as ended. */
const ENDED_TTL = i32.MAX_VALUE;

/** Between equal timestamps: an ended liveness, then any TTL, then the later end, then the shorter TTL. @inline */
function outlives(a: Stamp, b: Stamp): bool {
  if (a.timestamp !== b.timestamp) return a.timestamp > b.timestamp;
  if ((a.ttl === ENDED_TTL) !== (b.ttl === ENDED_TTL)) return a.ttl === ENDED_TTL;
  if ((a.ttl === 0) !== (b.ttl === 0)) return a.ttl !== 0;
  return a.time > b.time || (a.time === b.time && a.ttl < b.ttl);
}

/** Fills in the row's liveness and deletion. Returns the deletion that its cells are under. @inline */
function mergeRowHeads(): Stamp {
  row.liveness.clear();
  row.deletion.clear();
  for (let index = 0; index < items.leastCount; index++) {
    const item = items.least(index);
    item.source.readRowHead();
    if (outlives(item.liveness, row.liveness)) row.liveness.assign(item.liveness);
    if (item.deletion.supersedes(row.deletion)) row.deletion.assign(item.deletion);
  }
  if (!row.deletion.supersedes(inForce)) row.deletion.clear();
  const active = row.deletion.isSet ? row.deletion : inForce;
  if (row.liveness.timestamp <= active.timestamp) row.liveness.clear();
  return active;
}

/** @inline */
function mergeRowCells(active: Stamp): void {
  let flags = items.least(0).flags;
  counters.size = 0;
  items.least(0).source.readCells(active, row.cells);
  for (let index = 1; index < items.leastCount; index++) {
    const merged = spare;
    flags |= items.least(index).flags;
    items.least(index).source.readCells(active, version);
    mergeCells(row.cells, version, merged);
    spare = row.cells;
    row.cells = merged;
  }
  if (flags & HAS_COLUMN_DELETIONS) applyColumnDeletions(row.cells);
}

/** Equal values can differ in their bytes, as 1.0 and 1.00 do. The greatest stay, in whatever order files merge. */
function spellingOf(position: Item): Item {
  for (let index = 1; index < items.leastCount; index++) {
    const other = items.least(index);
    if (compareBytes(other.values, other.bytes, position.values, position.bytes) > 0) position = other;
  }
  return position;
}

function mergeRows(position: Item): void {
  row.isStatic = position.kind === KIND_STATIC;
  mergeRowCells(mergeRowHeads());
  if (sink !== SINK_SSTABLE) {
    if (isTaken) showRow(spellingOf(position), row);
    return;
  }
  const versions = row.isStatic ? i32(!row.isEmpty) : items.leastCount;
  rowsIn += versions;
  superseded += row.isEmpty ? versions : versions - 1;
  if (row.isEmpty) return;
  const hadTtl = purgeRow(row);
  if (!row.isEmpty) writeRow(spellingOf(position), row);
  else if (hadTtl) expired++;
  else deleted++;
}

function mergeItems(position: Item): void {
  if (!isFirstItem && position.compareTo(previous) <= 0) fail(FAULT_OUT_OF_ORDER, position.source.id);
  isFirstItem = false;
  previous.save(position, position.kind);
  items.gatherLeast();
  if (position.kind === KIND_ROW || position.kind === KIND_STATIC) mergeRows(position);
  else mergeMarkers(position);
  for (let index = 0; index < items.leastCount; index++) items.least(index).source.nextItem();
  items.settle();
}

/** Takes at most this many steps, each a row, a marker or a partition's border. Returns why it stopped. */
export function mergeSome(steps: i32): i32 {
  for (; steps > 0; steps--) {
    if (items.length > 0) {
      if (items.at(0).kind === KIND_END) leavePartition();
      else mergeItems(items.at(0));
      continue;
    }
    if (sources.length === 0 || sources.at(0).hasEnded) return FINISHED;
    if (shard >= 0 && (storedBytes() >= maxFileBytes || shardOf(sources.at(0).key.token) !== shard)) return CUT;
    const answer = enterPartition();
    if (answer === STOP) return FINISHED;
    isTaken = answer !== SKIP;
  }
  return PAUSED;
}
