// The per-row work of merging SSTables. Files, chunks and metadata stay with the caller.
// An instance serves one merge, and nothing in it is freed.
import { Bytes } from "../common/bytes";
import { firstKey, lastKey, summaryEntries, summaryOffsets } from "./key-pass";
import { Filter, Key, murmur2, SavedKey } from "./keys";
import { sources } from "./merge";
import { clusteringTypes, SavedPosition } from "./position";
import { Neighbour, neighbours, partitionKey } from "./purge";
import { Column } from "./row";
import { Source, Stream } from "./source";
import { dropTimes, hasPositions, highest, lowest } from "./statistics";
import { Type } from "./types";
import { base, data, index, outputColumns } from "./writer";

export { compressLz4, compressSnappy } from "../common/compress";
export { decompressLz4, decompressSnappy } from "../common/decompress";
export { newBytes, resize, sizeOf, startOf } from "../common/handles";
export { locateTokens, sampleTokens, shiftEntries } from "./cuts";
export { passOverKeys, REGISTERS } from "./key-pass";
export { digest, liveRows } from "./live";
export { deleted, expired, mergeSome, rowsIn, startMerge, superseded } from "./merge";
export { purged } from "./purge";
export * from "./settings";
export {
  addTally,
  BOUNDS,
  CELL_COUNTS,
  columnsSet,
  maxTime,
  maxTimestamp,
  maxTtl,
  minTime,
  minTimestamp,
  minTtl,
  partitionDeletions,
  partitions,
  rowsOut,
  SIZE_COUNTS,
  saveTally,
} from "./statistics";
export { compareValues } from "./types";

/** Appends this many bytes, and returns where they are. */
export function extend(bytes: Bytes, size: usize): usize {
  const at = bytes.room(size);
  bytes.size += size;
  return at;
}

/** Removes this many from the front. */
export function consume(bytes: Bytes, size: usize): void {
  bytes.size -= size;
  memory.copy(bytes.start, bytes.start + size, bytes.size);
}

export const dataBuffer = data;
export const indexBuffer = index;
export const dropTimeBins = dropTimes;
export const summaryEntryBuffer = summaryEntries;
export const summaryOffsetBuffer = summaryOffsets;
export const firstKeyBuffer = firstKey;
export const lastKeyBuffer = lastKey;

export function newType(order: i32, width: i32, isReversed: bool): Type {
  const type = new Type();
  type.order = order;
  type.width = width;
  type.isReversed = isReversed;
  return type;
}

export function addPart(container: Type, part: Type): void {
  container.parts.push(part);
}

export function addClustering(type: Type): void {
  clusteringTypes.push(type);
}

/** In the order of their cells. */
export function addColumn(name: Bytes, isStatic: bool, width: i32, isCounter: bool, pathType: Type | null): Column {
  const column = new Column();
  const columns = outputColumns.of(isStatic);
  column.hash = murmur2(name.start, name.size, 0);
  column.index = columns.length;
  column.width = width;
  column.isCounter = isCounter;
  column.pathType = pathType;
  columns.push(column);
  return column;
}

export function dropColumn(column: Column, timestamp: i64): void {
  column.droppedAt = timestamp;
}

export function setOutputMinima(timestamp: i64, time: i64, ttl: i32): void {
  base.set(timestamp, time, ttl);
}

function opened<T extends Stream>(stream: T, id: i32, offset: f64, length: f64): T {
  stream.id = id;
  stream.base = u64(offset);
  stream.length = u64(length);
  stream.open(stream.buffer.resize(0), 0);
  return stream;
}

export function newStream(id: i32, offset: f64, length: f64): Stream {
  return opened(new Stream(), id, offset, length);
}

export function addSource(id: i32, offset: f64, length: f64, unsignedTimes: bool, claim: i32): Source {
  const source = opened(new Source(), id, offset, length);
  source.item.source = source;
  source.unsignedTimes = unsignedTimes;
  source.claim = claim;
  sources.push(source);
  return source;
}

export function setMinima(source: Source, timestamp: i64, time: i64, ttl: i32, wideTimes: bool): void {
  source.wideTimes = wideTimes;
  source.minTimestamp = timestamp;
  source.minTime = time;
  source.minTtl = ttl;
}

export function addSourceColumn(source: Source, column: Column, isStatic: bool): void {
  source.columns.of(isStatic).push(column);
}

export function bufferOf(stream: Stream): Bytes {
  return stream.buffer;
}

export function nextPartitionAt(source: Source): f64 {
  return f64(source.partitionAt);
}

/** Between partitions, while an input has another. */
export function nextToken(): u64 {
  return sources.at(0).key.token;
}

export function lastToken(): u64 {
  return partitionKey.token;
}

export function newFilter(): Filter {
  return new Filter();
}

/** Returns the window's address. It is zeroed. */
export function shapeFilter(filter: Filter, probes: i32, bits: f64, windowAt: f64, windowSize: usize): usize {
  filter.probes = probes;
  filter.bits = i64(bits);
  filter.windowAt = u64(windowAt);
  filter.window.size = 0;
  return filter.window.appendZeros(windowSize);
}

/** In order of `minTimestamp`. */
export function addNeighbour(minTimestamp: i64, filter: Filter): Neighbour {
  const neighbour = new Neighbour();
  neighbour.minTimestamp = minTimestamp;
  neighbour.filter = filter;
  neighbours.push(neighbour);
  return neighbour;
}

function locate(into: SavedKey, bytes: Bytes): void {
  const key = new Key();
  key.locate(bytes.start, bytes.size);
  into.save(key);
}

/** No checksum covers a filter, so one that lacks the file's own first or last key is not used. */
export function boundNeighbour(neighbour: Neighbour, first: Bytes, last: Bytes, isRangeSure: bool): void {
  locate(neighbour.first, first);
  locate(neighbour.last, last);
  neighbour.hasKeys = isRangeSure;
  if (!neighbour.filter.mayHold(neighbour.first) || !neighbour.filter.mayHold(neighbour.last))
    neighbour.filter.probes = 0;
}

/** The output's first or last position in any partition, as kind:u8 count:u16 values. Empty if it has none. */
export function clusteringBound(isLast: bool): Bytes {
  const bytes = new Bytes();
  const position: SavedPosition = isLast ? highest : lowest;
  if (hasPositions) bytes.size = position.storeBound(bytes.room(position.bytes + 3), position.kind) - bytes.start;
  return bytes;
}
