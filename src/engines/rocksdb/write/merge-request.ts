/** What a merge of tables is given, and what it gives back. Keys are stored ones, a character a byte. */

import type { TableFormat } from "../../../formats/block-table/format.ts";
import type { Ledger } from "../../../model/ledger.ts";
import type { BlobCount } from "../metadata/manifest/version-edit.ts";
import type { Collector } from "../metadata/tikv-properties.ts";
import type { InputTable, KeyRange, TableSet } from "../read/table-set.ts";
import type { FileNumbers } from "./file-numbers.ts";
import type { KeyList } from "./key-list.ts";

/**
 * TiKV's compaction guard: cut at a region's end once a file has `minFileBytes`. `maxFileBytes` still applies inside a
 * region.
 */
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
  readonly collectors?: readonly Collector[];
}

/** The blob files to empty: each blob in them that the merge keeps goes to a new file. */
export interface BlobMove {
  /** Paths by number. */
  readonly from: ReadonlyMap<number, string>;
  readonly family: number;
  readonly maxFileBytes: number;
  readonly numbers: FileNumbers;
}

/** A synced file in the scratch folder. */
export interface OutputBlobFile extends BlobCount {
  readonly path: string;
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
   * sequences where those cost little room, so leave this off for a task whose purpose is to zero them or to change the block size.
   */
  readonly copyBlocks?: boolean;
  /** Run TiKV's compaction filter, for the `write` family. What it removes counts as expired. */
  readonly gcSafePoint?: bigint;
  /** Values under these keys are removed and count as expired: the `orphans` of an earlier merge. */
  readonly dropKeys?: KeyList;
  readonly blobMove?: BlobMove;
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

export interface MergeResult {
  /** Disjoint and in key order. */
  readonly outputs: readonly OutputTable[];
  /** Entries are counted on their own for each figure. A range tombstone counts once, however it is cut. */
  readonly counts: Pick<Ledger, "rowsIn" | "rowsOut" | "superseded" | "deleted" | "expired">;
  /** The blobs whose last reference this merge dropped, or that it moved, by file. */
  readonly blobGarbage: readonly BlobCount[];
  readonly blobFiles: readonly OutputBlobFile[];
  /** Keys of the `default` family whose write records `gcSafePoint` removed. */
  readonly orphans: KeyList;
  readonly copiedBlocks: number;
}
