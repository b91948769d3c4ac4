/** Every key here is a byte string of one character per byte, as stored: not a position on the tree's key axis. */
import type { Dialect, InternalKey, KeyOrder, TableFormat } from "../../../formats/block-table/format.ts";
import type { Ledger } from "../../../model/ledger.ts";

/** The greatest sizes among a table's blocks. */
export interface LargestBlock {
  readonly stored: number;
  /** Of those that are compressed, and of those among them that are expanded outside the kernel and copied in. */
  readonly expanded: number;
  readonly copied: number;
}

/** A live table as the MANIFEST describes it. The file has to agree. */
export interface InputTable {
  readonly path: string;
  readonly bytes: number;
  readonly smallest: InternalKey;
  readonly largest: InternalKey;
  /** Absent in LevelDB. Every entry of an ingested table takes `max`; its properties tell whether it is one. */
  readonly sequences?: { readonly min: bigint; readonly max: bigint };
  /** Only if it has a large one. */
  readonly largestBlock?: LargestBlock;
}

/** Tables of one family, in any order. */
export interface TableSet {
  readonly inputs: readonly InputTable[];
  readonly dialect: Dialect;
  readonly order: KeyOrder;
}

/** User keys from `first` to `last` in the family's order, both included. */
export interface KeyRange {
  readonly first: string;
  readonly last: string;
}

/** Sorted user keys, packed because there may be millions. */
export interface KeyList {
  readonly count: number;
  /** Absent when there are none. */
  readonly range?: KeyRange;
  readonly packed: Uint8Array;
}

/** Cut at a region's end once a file has `minFileBytes`. `maxFileBytes` still applies inside a region. */
export interface Guard {
  /** Sorted. Each is the first user key that belongs to the next region, with its `z`. */
  readonly boundaries: readonly string[];
  readonly minFileBytes: number;
}

export interface OutputOptions extends TableFormat {
  /** Cut between user keys into files of about this size. Absent: one file, written by one thread. */
  readonly maxFileBytes?: number;
  readonly guard?: Guard;
  /** TiKV's table properties: `range` for `default` and `lock`, both for `write`. */
  readonly collectors?: readonly ("range" | "mvcc")[];
}

export interface MergeRequest extends TableSet {
  /** The ranges of older tables outside the task, in any order. Tombstones that touch one are kept. */
  readonly beneath: readonly KeyRange[];
  /** Keep every tombstone, as a family that ingests behind needs. */
  readonly keepTombstones?: boolean;
  /** Give values sequence 0. It takes effect only if `beneath` is empty and tombstones are not kept. */
  readonly zeroSequences?: boolean;
  /**
   * Copy a block still compressed when nothing in it changes and it has the output's codec. Its entries keep their
   * sequences, so leave this off for a task whose purpose is to zero them or to change the block size.
   */
  readonly copyBlocks?: boolean;
  /** Run TiKV's compaction filter, for the `write` family. What it removes counts as expired. */
  readonly gcSafePoint?: bigint;
  /** Values under these keys are removed and count as expired: the `orphans` of an earlier merge. */
  readonly dropKeys?: KeyList;
  readonly output: OutputOptions;
}

/** A synced file in the scratch folder, with the owner and mode of the inputs. Never empty. */
export interface OutputTable extends Required<Omit<InputTable, "largestBlock">> {
  /** Range tombstones count in `entries` and in `deletions`. */
  readonly entries: number;
  readonly deletions: number;
  readonly rangeTombstones: number;
  readonly oldestBlobFile?: number;
}

/** Blobs whose last reference this merge dropped. */
export interface BlobGarbage {
  readonly file: number;
  readonly count: number;
  readonly bytes: number;
}

export interface MergeResult {
  /** Disjoint and in key order. */
  readonly outputs: readonly OutputTable[];
  /** Entries are counted on their own for each figure. A range tombstone counts once, however it is cut. */
  readonly counts: Pick<Ledger, "rowsIn" | "rowsOut" | "superseded" | "deleted" | "expired">;
  readonly blobGarbage: readonly BlobGarbage[];
  /** Keys of the `default` family whose write records `gcSafePoint` removed. */
  readonly orphans: KeyList;
  readonly copiedBlocks: number;
}

/** An entry of a table, or an unflushed operation under the type that it would have in one. */
export interface Entry extends InternalKey {
  /** For a range tombstone, its exclusive end. */
  readonly value: Uint8Array;
}

export interface ReadRequest extends TableSet {
  /** Operations in the write-ahead logs, in any order. */
  readonly unflushed?: readonly Entry[];
}
