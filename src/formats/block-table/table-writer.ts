import { sumOf } from "../../model/collections.ts";
import { hull, type Span } from "../../model/span.ts";
import type { WritableFile } from "../../storage/disk.ts";
import { encodeBlock, encodeHandle, encodeNamed, encodeU32, encodeVarint, encodeVarint64 } from "./block.ts";
import { DICTIONARY_BLOCK } from "./block-reader.ts";
import { BlockWriter } from "./block-writer.ts";
import type { ChecksumRule } from "./checksum.ts";
import { compressionProperty } from "./codecs.ts";
import { BLOOM_POLICY, FILTER_BLOCKS, filterSettings } from "./filter-settings.ts";
import { encodeFooter, FIRST_CONTEXT_FORMAT } from "./footer.ts";
import {
  COMPARATORS,
  type Dialect,
  EntryType,
  LARGEST_BLOCK,
  type RangeTombstone,
  type TableFormat,
  TRAILER_BYTES,
} from "./format.ts";
import { INDEX_TYPE } from "./index-cursor.ts";
import type { Kernel } from "./kernel.ts";
import { encodeKey, TAG_BYTES } from "./keys.ts";
import { encodeSequenceTimes, SEQUENCE_TIMES } from "./sequence-times.ts";
import { INDEX_BLOCK, PROPERTIES_BLOCK, RANGE_TOMBSTONE_BLOCK } from "./table.ts";

const DEFAULT_RESTART_INTERVAL = 16;
const FIRST_SHORT_INDEX_FORMAT = 4;
const UNKNOWN_FAMILY = 2 ** 31 - 1;

/** The application's own properties, and the names of the collectors that they stand for. */
export interface Collected {
  readonly collectors: readonly string[];
  readonly properties: ReadonlyMap<string, Uint8Array>;
}

/**
 * Completes the tables whose data blocks the kernel builds. The index has one level,
 * and the filter a single Bloom filter: every format can hold those, whatever kinds the engine prefers.
 */
export class TableWriter {
  readonly blocks: BlockWriter;
  readonly #kernel: Kernel;
  readonly #format: TableFormat;
  readonly #dialect: Dialect;
  readonly #comparator: string;
  #file!: WritableFile;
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
      ...filterSettings(format, dialect),
    });
  }

  start(file: WritableFile): void {
    const { formatVersion, checksum } = this.#format;
    const hasContext = formatVersion >= FIRST_CONTEXT_FORMAT;
    this.#file = file;
    this.#rule = {
      checksum: formatVersion === 0 ? "crc32c" : checksum,
      contextBase: hasContext ? 1 + Math.floor(Math.random() * (2 ** 32 - 1)) : 0,
    };
    this.blocks.start(file, this.#rule);
  }

  /** Writes all that follows the data blocks, and returns the file's size. `tombstones` are sorted and disjoint. */
  finish(tombstones: readonly RangeTombstone[], collected: Collected): number {
    const kernel = this.#kernel;
    const { blocks } = this;
    const { formatVersion, dictionary } = this.#format;
    const plainIndex = kernel.calls.finishIndex();
    const indexBlock = this.#hasShortIndex ? kernel.calls.shortIndex() : plainIndex;
    const filterBlock = kernel.extentOf(kernel.calls.finishFilter());
    const meta = new Map<string, Uint8Array>();
    if (filterBlock.size > 0) {
      meta.set(FILTER_BLOCKS[this.#dialect], encodeHandle(blocks.writeStored(filterBlock, "none")));
    }
    const rawIndex = kernel.extentOf(indexBlock);
    const index = blocks.write(rawIndex, false);
    if (dictionary && blocks.needsDictionary) meta.set(DICTIONARY_BLOCK, encodeHandle(blocks.writeMeta(dictionary)));
    if (formatVersion >= FIRST_CONTEXT_FORMAT) meta.set(INDEX_BLOCK, encodeHandle(index));
    if (tombstones.length > 0)
      meta.set(RANGE_TOMBSTONE_BLOCK, encodeHandle(blocks.writeMeta(tombstoneBlock(tombstones))));
    if (this.#dialect === "rocksdb") {
      const sequences = this.sequences(tombstones);
      const properties = new Map([
        ...collected.properties,
        ...prefixed(this.#numbers(tombstones, rawIndex.size, filterBlock.size), encodeVarint),
        ...prefixed(this.#texts(collected, filterBlock.size > 0), (text) => Buffer.from(text)),
        ...prefixed({ "key.smallest.seqno": sequences.min, "key.largest.seqno": sequences.max }, encodeVarint64),
        [INDEX_TYPE, encodeU32(0)],
      ]);
      const times = encodeSequenceTimes(this.#format.sequenceTimes ?? [], sequences);
      if (times) properties.set(SEQUENCE_TIMES, times);
      meta.set(PROPERTIES_BLOCK, encodeHandle(blocks.writeMeta(encodeNamed(properties))));
    }
    const metaindex = blocks.writeMeta(encodeNamed(meta));
    const footer = encodeFooter({ ...this.#rule, formatVersion, metaindex, index }, blocks.offset);
    blocks.flush();
    this.#file.write(footer);
    return blocks.offset + footer.length;
  }

  get #hasShortIndex(): boolean {
    const isAllowed = this.#dialect === "rocksdb" && this.#format.formatVersion >= FIRST_SHORT_INDEX_FORMAT;
    return isAllowed && this.#kernel.count("dataBlocks") > 0 && this.#kernel.count("splitKeys") === 0;
  }

  /** Those of the current table's entries and of `tombstones`. */
  sequences(tombstones: readonly RangeTombstone[]): Span<bigint> {
    const kernel = this.#kernel;
    const spans = tombstones.map(({ sequence }) => ({ min: sequence, max: sequence }));
    if (kernel.count("entries") > 0)
      spans.push({ min: kernel.figure("lowestTag") >> 8n, max: kernel.figure("highestTag") >> 8n });
    return hull(spans);
  }

  #numbers(tombstones: readonly RangeTombstone[], indexBytes: number, filterBytes: number): Named<number> {
    const kernel = this.#kernel;
    const { family, formatVersion, times } = this.#format;
    const entries = kernel.count("entries") + tombstones.length;
    return {
      "column.family.id": family?.id ?? UNKNOWN_FAMILY,
      "creation.time": times?.oldestAncestor ?? 0,
      "data.size": kernel.count("dataBytes"),
      "deleted.keys": kernel.count("deletions") + tombstones.length,
      "file.creation.time": times?.created,
      "filter.size": filterBytes,
      "fixed.key.length": 0,
      "format.version": formatVersion,
      "index.key.is.user.key": Number(this.#hasShortIndex),
      "index.size": indexBytes + TRAILER_BYTES,
      "index.value.is.delta.encoded": Number(this.#hasShortIndex),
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
    };
  }

  #texts({ collectors }: Collected, hasFilter: boolean): Named<string> {
    const { codec, family, filter, formatVersion, mergeOperator } = this.#format;
    return {
      "block.based.table.prefix.filtering": filter?.prefix ? "1" : "0",
      "block.based.table.whole.key.filtering": filter?.wholeKeys === false ? "0" : "1",
      "column.family.name": family?.name,
      comparator: this.#comparator,
      compression: compressionProperty(codec, formatVersion),
      "filter.policy": hasFilter ? BLOOM_POLICY : undefined,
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
