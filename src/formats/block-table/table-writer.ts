import { sumOf } from "../../model/collections.ts";
import { hull, type Span } from "../../model/span.ts";
import type { WritableFile } from "../../storage/disk.ts";
import { encodeBlock, encodeHandle, encodeNamed, encodeU32, encodeVarint, encodeVarint64 } from "./block.ts";
import { DICTIONARY_BLOCK } from "./block-reader.ts";
import { BlockWriter } from "./block-writer.ts";
import type { ChecksumRule } from "./checksum.ts";
import { compressionProperty } from "./codecs.ts";
import { BLOOM_POLICY, filterBlockName, filterSettings, isFilterPartitioned } from "./filter-settings.ts";
import { encodeFooter, FIRST_CONTEXT_FORMAT } from "./footer.ts";
import {
  type BlockHandle,
  COMPARATORS,
  type Dialect,
  EntryType,
  LARGEST_BLOCK,
  type RangeTombstone,
  type TableFormat,
  TRAILER_BYTES,
} from "./format.ts";
import { INDEX_TYPE, PARTITIONED, WITH_FIRST_KEYS } from "./index-cursor.ts";
import type { Extent, Kernel, KernelBytes } from "./kernel.ts";
import { encodeKey, TAG_BYTES } from "./keys.ts";
import { encodeSequenceTimes, SEQUENCE_TIMES } from "./sequence-times.ts";
import { INDEX_BLOCK, PROPERTIES_BLOCK, RANGE_TOMBSTONE_BLOCK } from "./table.ts";

const DEFAULT_RESTART_INTERVAL = 16;
const FIRST_USER_KEY_FORMAT = 3;
const FIRST_DELTA_INDEX_FORMAT = 4;
const UNKNOWN_FAMILY = 2 ** 31 - 1;

/** The application's own properties, and the names of the collectors that they stand for. */
export interface Collected {
  readonly collectors: readonly string[];
  readonly properties: ReadonlyMap<string, Uint8Array>;
}

/** An index or a filter. */
interface Written {
  /** Of the whole, or of the block that lists its partitions. */
  readonly handle: BlockHandle;
  readonly partitions: number;
  readonly rawBytes: number;
  readonly listBytes?: number;
}

/** Completes the tables whose data blocks the kernel builds. */
export class TableWriter {
  readonly blocks: BlockWriter;
  readonly #kernel: Kernel;
  readonly #format: TableFormat;
  readonly #dialect: Dialect;
  readonly #comparator: string;
  #rule!: ChecksumRule;

  constructor(kernel: Kernel, format: TableFormat, dialect: Dialect, order: keyof typeof COMPARATORS) {
    this.blocks = new BlockWriter(kernel, format, dialect);
    this.#kernel = kernel;
    this.#format = format;
    this.#dialect = dialect;
    this.#comparator = COMPARATORS[order];
    kernel.set({
      blockBytes: Math.min(format.blockBytes, LARGEST_BLOCK / 4),
      restartInterval: Math.max(1, format.restartInterval ?? DEFAULT_RESTART_INTERVAL),
      sharesKeys: !format.hasPlainKeys,
      indexRestartInterval: format.index?.restartInterval ?? 1,
      deltaIndex: format.formatVersion >= FIRST_DELTA_INDEX_FORMAT,
      firstKeyIndex: Boolean(format.index?.hasFirstKeys),
      ...filterSettings(format, dialect),
    });
  }

  /** Before each table. */
  start(): void {
    const { formatVersion, checksum } = this.#format;
    const hasContext = formatVersion >= FIRST_CONTEXT_FORMAT;
    this.#rule = {
      checksum: formatVersion === 0 ? "crc32c" : checksum,
      contextBase: hasContext ? 1 + Math.floor(Math.random() * (2 ** 32 - 1)) : 0,
    };
    this.#kernel.calls.resetTable();
    this.blocks.use(this.#rule);
  }

  /** Writes all that follows the data blocks, and returns the file's size. `tombstones` are sorted and disjoint. */
  finish(file: WritableFile, tombstones: readonly RangeTombstone[], collected: Collected): number {
    const kernel = this.#kernel;
    const { blocks } = this;
    const { formatVersion, dictionary } = this.#format;
    kernel.calls.finishData();
    kernel.set({ userKeyIndex: this.#hasUserKeyIndex });
    const meta = new Map<string, Uint8Array>();
    const filter = this.#writeFilter();
    if (filter) meta.set(filterBlockName(this.#dialect, filter.partitions > 0), encodeHandle(filter.handle));
    const written = this.#writeIndex();
    const index = written.handle;
    // It may quote deleted rows, so only a table that needs it stores it.
    if (dictionary && kernel.count("compressedDataBlocks") > 0)
      meta.set(DICTIONARY_BLOCK, encodeHandle(blocks.writeMeta(dictionary)));
    if (formatVersion >= FIRST_CONTEXT_FORMAT) meta.set(INDEX_BLOCK, encodeHandle(index));
    if (tombstones.length > 0)
      meta.set(RANGE_TOMBSTONE_BLOCK, encodeHandle(blocks.writeMeta(tombstoneBlock(tombstones))));
    if (this.#dialect === "rocksdb") {
      const sequences = this.sequences(tombstones);
      const properties = new Map([
        ...collected.properties,
        ...prefixed(this.#numbers(tombstones, written, filter), encodeVarint),
        ...prefixed(this.#texts(collected, filter), (text) => Buffer.from(text)),
        ...prefixed({ "key.smallest.seqno": sequences.min, "key.largest.seqno": sequences.max }, encodeVarint64),
        [
          INDEX_TYPE,
          encodeU32(written.partitions > 0 ? PARTITIONED : this.#format.index?.hasFirstKeys ? WITH_FIRST_KEYS : 0),
        ],
      ]);
      const times = encodeSequenceTimes(this.#format.sequenceTimes ?? [], sequences);
      if (times) properties.set(SEQUENCE_TIMES, times);
      meta.set(PROPERTIES_BLOCK, encodeHandle(blocks.writeMeta(encodeNamed(properties))));
    }
    const metaindex = blocks.writeMeta(encodeNamed(meta));
    const footer = encodeFooter({ ...this.#rule, formatVersion, metaindex, index }, blocks.offset);
    kernel.calls.flushStore();
    file.write(footer);
    return blocks.offset + footer.length;
  }

  /** Index keys can do without their tags if no user key lies in two blocks. */
  get #hasUserKeyIndex(): boolean {
    return this.#format.formatVersion >= FIRST_USER_KEY_FORMAT && this.#kernel.count("splitKeys") === 0;
  }

  #writeFilter(): Written | undefined {
    const { calls } = this.#kernel;
    const write = (block: Extent): BlockHandle => this.blocks.writePlain(block);
    const whole = this.#kernel.extentOf(calls.finishFilter());
    if (whole.size === 0) return undefined;
    if (isFilterPartitioned(this.#format)) return this.#writePartitions(() => calls.nextFilterPartition(), write);
    return { handle: write(whole), partitions: 0, rawBytes: whole.size };
  }

  #writeIndex(): Written {
    const { calls } = this.#kernel;
    const { partitionBytes, isUncompressed } = this.#format.index ?? {};
    const write = (block: Extent): BlockHandle =>
      isUncompressed ? this.blocks.writePlain(block) : this.blocks.write(block);
    if (partitionBytes && this.#kernel.count("dataBlocks") > 0)
      return this.#writePartitions(() => calls.nextIndexPartition(partitionBytes), write);
    const whole = this.#kernel.extentOf(calls.finishIndex());
    return { handle: write(whole), partitions: 0, rawBytes: whole.size };
  }

  /** Writes the blocks that `next` gives, until one is empty, and then a block that lists them. */
  #writePartitions(next: () => KernelBytes, write: (block: Extent) => BlockHandle): Written {
    const kernel = this.#kernel;
    let partitions = 0;
    let rawBytes = 0;
    for (let block = kernel.extentOf(next()); block.size > 0; block = kernel.extentOf(next())) {
      const { offset, size } = write(block);
      kernel.calls.listPartition(offset, size);
      partitions++;
      rawBytes += block.size;
    }
    const list = kernel.extentOf(kernel.calls.finishPartitionList());
    return { handle: write(list), partitions, rawBytes: rawBytes + list.size, listBytes: list.size };
  }

  /** Those of the current table's entries and of `tombstones`. */
  sequences(tombstones: readonly RangeTombstone[]): Span<bigint> {
    const kernel = this.#kernel;
    const spans = tombstones.map(({ sequence }) => ({ min: sequence, max: sequence }));
    if (kernel.count("entries") > 0)
      spans.push({ min: kernel.figure("lowestTag") >> 8n, max: kernel.figure("highestTag") >> 8n });
    return hull(spans);
  }

  #numbers(tombstones: readonly RangeTombstone[], index: Written, filter?: Written): Named<number> {
    const kernel = this.#kernel;
    const { family, formatVersion, times } = this.#format;
    const entries = kernel.count("entries") + tombstones.length;
    return {
      "column.family.id": family?.id ?? UNKNOWN_FAMILY,
      "creation.time": times?.oldestAncestor ?? 0,
      "data.size": kernel.count("dataBytes"),
      "deleted.keys": kernel.count("deletions") + tombstones.length,
      "file.creation.time": times?.created,
      "filter.size": filter?.rawBytes ?? 0,
      "fixed.key.length": 0,
      "format.version": formatVersion,
      "index.key.is.user.key": Number(this.#hasUserKeyIndex),
      "index.partitions": index.partitions || undefined,
      "index.size": index.rawBytes + TRAILER_BYTES,
      "index.value.is.delta.encoded": Number(formatVersion >= FIRST_DELTA_INDEX_FORMAT),
      "merge.operands": kernel.count("operands"),
      "newest.key.time": times?.newestKey,
      "num.data.blocks": kernel.count("dataBlocks"),
      "num.entries": entries,
      "num.filter_entries": kernel.count("filterKeys"),
      "num.range-deletions": tombstones.length,
      "oldest.key.time": times?.oldestKey ?? 0,
      "raw.key.size":
        kernel.count("userKeyBytes") + sumOf(tombstones, ({ start }) => start.length) + TAG_BYTES * entries,
      "raw.value.size": kernel.count("valueBytes") + sumOf(tombstones, ({ end }) => end.length),
      "tail.start.offset": kernel.count("dataBytes"),
      "top-level.index.size": index.listBytes,
    };
  }

  #texts({ collectors }: Collected, written?: Written): Named<string> {
    const { codec, family, filter, formatVersion, mergeOperator } = this.#format;
    return {
      // The filter's partitions do not end where the index's do.
      "block.based.table.decoupled.partitioned.filters": written?.partitions ? "1" : undefined,
      "block.based.table.prefix.filtering": filter?.prefix ? "1" : "0",
      "block.based.table.whole.key.filtering": filter?.wholeKeys === false ? "0" : "1",
      "column.family.name": family?.name,
      comparator: this.#comparator,
      compression: compressionProperty(codec, formatVersion),
      "filter.policy": written && BLOOM_POLICY,
      "merge.operator": mergeOperator ?? "nullptr",
      "prefix.extractor.name": filter?.prefix?.name ?? "nullptr",
      "property.collectors": `[${collectors.join(",")}]`,
    };
  }
}

type Named<T> = Record<string, T | undefined>;

function prefixed<T>(values: Named<T>, encode: (value: T) => Uint8Array): [string, Uint8Array][] {
  return Object.entries(values).flatMap(([name, value]): [string, Uint8Array][] =>
    value === undefined ? [] : [[`rocksdb.${name}`, encode(value)]],
  );
}

function tombstoneBlock(tombstones: readonly RangeTombstone[]): Buffer {
  return encodeBlock(
    tombstones.map(({ start, end, sequence }) => [
      encodeKey({ user: start, sequence, type: EntryType.rangeDelete }),
      Buffer.from(end, "latin1"),
    ]),
  );
}
