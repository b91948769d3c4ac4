import { type Compression, readCompression } from "../../../formats/sstable/compression.ts";
import {
  indexConfirms,
  type KeyRange,
  keysFromIndex,
  keysFromSummary,
  keysFromTrie,
} from "../../../formats/sstable/key-range.ts";
import { parseScyllaMetadata, type ScyllaMetadata } from "../../../formats/sstable/scylla-metadata.ts";
import { parseStatistics, type Statistics } from "../../../formats/sstable/statistics.ts";
import { tokenOf } from "../../../formats/sstable/tokens.ts";
import { type Version, versionOf } from "../../../formats/sstable/versions.ts";
import { cellsDroppedBy } from "../../../model/cell-expiry.ts";
import { sumOf } from "../../../model/collections.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { NANOS_PER, type TimeUnit } from "../../../model/time.ts";
import { type SstFile, totalBytes } from "../../../model/tree.ts";
import { HOUR } from "../../../model/units.ts";
import { type ByteSource, readWhole, withFile } from "../../../storage/files.ts";
import { type Component, type Descriptor, LARGEST_METADATA_FILE } from "./directory.ts";
import { COMPONENT } from "./names.ts";

/** One SSTable with its metadata decoded. */
export interface Sstable extends Descriptor {
  readonly data: Component;
  readonly format: Version;
  readonly statistics: Statistics;
  readonly compression?: Compression;
  readonly scylla?: ScyllaMetadata;
  readonly keyRange?: KeyRange;
  readonly tokens?: Span;
}

/** Undefined if the SSTable has no such component. */
export function decodeComponent<T>(
  descriptor: Descriptor,
  name: string,
  decode: (file: ByteSource) => T,
): T | undefined {
  const path = descriptor.components.get(name)?.path;
  return path === undefined ? undefined : decoding(path, () => withFile(path, decode));
}

function decodeWhole<T>(descriptor: Descriptor, name: string, parse: (bytes: Buffer) => T): T | undefined {
  const path = descriptor.components.get(name)?.path;
  return path === undefined ? undefined : decoding(path, () => parse(readWhole(path, LARGEST_METADATA_FILE)));
}

export function readScyllaMetadata(descriptor: Descriptor): ScyllaMetadata | undefined {
  return decodeWhole(descriptor, COMPONENT.scylla, parseScyllaMetadata);
}

function readKeys(descriptor: Descriptor, format: Version, partitioner: string): Pick<Sstable, "keyRange" | "tokens"> {
  const confirmed = (keyRange: KeyRange): KeyRange => {
    // No checksum covers these keys, and a wrong one could hide the file from the search for blockers.
    if (decodeComponent(descriptor, COMPONENT.index, (index) => indexConfirms(index, format, keyRange)) === false) {
      throw damaged(`its first and last key are not those of ${COMPONENT.index}`);
    }
    return keyRange;
  };
  const withTokens = (keyRange: KeyRange): Pick<Sstable, "keyRange" | "tokens"> => {
    const min = tokenOf(partitioner, keyRange[0]);
    const max = tokenOf(partitioner, keyRange[1]);
    if (min === undefined || max === undefined) return { keyRange };
    if (min > max) throw damaged(`under ${partitioner}, its first key comes after its last`);
    return { keyRange, tokens: { min, max } };
  };
  return (
    decodeComponent(descriptor, COMPONENT.trie, (file) => withTokens(confirmed(keysFromTrie(file)))) ??
    decodeComponent(descriptor, COMPONENT.summary, (file) => withTokens(confirmed(keysFromSummary(file)))) ??
    decodeComponent(descriptor, COMPONENT.index, (file) => withTokens(keysFromIndex(file, format))) ??
    {}
  );
}

/** Undefined if its data or its statistics are missing. */
export function readSstable(descriptor: Descriptor): Sstable | undefined {
  const data = descriptor.components.get(COMPONENT.data);
  if (!data) return undefined;
  const format = decoding(data.path, () => versionOf(descriptor.version));
  const statistics = decodeWhole(descriptor, COMPONENT.statistics, (bytes) => parseStatistics(bytes, format));
  if (!statistics) return undefined;
  return {
    ...descriptor,
    data,
    format,
    statistics,
    compression: decodeComponent(descriptor, COMPONENT.compression, (file) => readCompression(file, format)),
    scylla: readScyllaMetadata(descriptor),
    ...readKeys(descriptor, format, statistics.partitioner),
  };
}

/** The engines round drop times up, by default to the minute. */
const DROP_TIME_ROUNDING = HOUR;

/** Whether a TTL ran past 2038 and wrapped round. Such cells look long dead, and were meant to live. */
export function hasOverflowed({ statistics: { deletions, dropTimes } }: Sstable): boolean {
  return deletions.min < 0 || deletions.max < 0 || dropTimes[0]?.[0] < 0;
}

/**
 * When the SSTable's last cell expires: its maximum local deletion time. Undefined if a cell never does, or if the
 * figure is in doubt. Before Cassandra 4 no checksum covers it, so the drop-time histogram has to bear it out.
 */
function expiryOf(sstable: Sstable, ownedByCassandra: boolean): number | undefined {
  const { deletions, dropTimes, cellsAtMost } = sstable.statistics;
  const lastDrop = dropTimes.at(-1)?.[0] ?? Number.POSITIVE_INFINITY;
  if (!Number.isFinite(deletions.max) || hasOverflowed(sstable)) return undefined;
  if (!sstable.format.cassandra4 && lastDrop > deletions.max + DROP_TIME_ROUNDING) return undefined;
  // Early ScyllaDB, which wrote no Scylla.db, got the figure wrong. There every cell has to be accounted for.
  const suspect = !sstable.format.hasRows && !sstable.scylla && !ownedByCassandra;
  return suspect && sumOf(dropTimes, ([, count]) => count) < cellsAtMost ? undefined : deletions.max;
}

export function hasTwoKeySources({ components }: Sstable): boolean {
  return components.has(COMPONENT.index) && (components.has(COMPONENT.summary) || components.has(COMPONENT.trie));
}

/** What has to be known of the table in order to interpret one SSTable's statistics. */
export interface FileContext {
  readonly timeUnit: TimeUnit;
  readonly ownedByCassandra: boolean;
  /** Cells whose TTL has run out by then count as tombstones. */
  readonly now: number;
  /** By id, where no file records its run. */
  readonly runIds?: ReadonlyMap<string, string>;
  /** The generations that this run has written. They count as new whatever --now says, so none is rewritten again. */
  readonly written?: ReadonlySet<string>;
}

const SSTABLES = new WeakMap<SstFile, Sstable>();

/** Undefined for a file that stands in for one that cannot be read. */
export function sstableOf(file: SstFile): Sstable | undefined {
  return SSTABLES.get(file);
}

/** Cassandra records no runs. Files that follow one another both in generation and in token make one. */
export function inferRuns(sstables: readonly Sstable[]): Map<string, string> {
  const runIds = new Map<string, string>();
  for (const [i, { id, tokens }] of sstables.entries()) {
    const previous = sstables[i - 1];
    const follows = tokens && previous?.tokens && previous.tokens.max < tokens.min;
    runIds.set(id, (follows && runIds.get(previous.id)) || id);
  }
  return runIds;
}

/** The SSTable as the strategies see it. `cellFacts.expiresAt` is what makes it a candidate for deletion. */
export function toSstFile(sstable: Sstable, context: FileContext): SstFile {
  const { timeUnit, ownedByCassandra, now, runIds, written } = context;
  const { statistics, data } = sstable;
  const { min, max } = statistics.timestamps;
  const file: SstFile = {
    id: sstable.id,
    level: statistics.level,
    bytes: totalBytes(sstable.components.values()),
    rows: statistics.rows,
    tombstones: Math.round(cellsDroppedBy(statistics.dropTimes, now)),
    time: min <= max ? { min: min * NANOS_PER[timeUnit], max: max * NANOS_PER[timeUnit] } : undefined,
    keys: sstable.tokens,
    createdAt: Math.max(data.modifiedMs / 1000, written?.has(sstable.generation) ? now + 1 : Number.NEGATIVE_INFINITY),
    runId: sstable.scylla?.runId ?? runIds?.get(sstable.id) ?? sstable.id,
    cellFacts: {
      dataBytes: data.bytes,
      uncompressedBytes: sstable.compression?.uncompressedBytes ?? data.bytes,
      expiresAt: expiryOf(sstable, ownedByCassandra),
      keysUnconfirmed: hasTwoKeySources(sstable) ? undefined : true,
      ttl: statistics.ttl,
      partitions: statistics.partitions,
      cells: statistics.cells,
      dropTimes: statistics.dropTimes,
    },
  };
  SSTABLES.set(file, sstable);
  return file;
}
