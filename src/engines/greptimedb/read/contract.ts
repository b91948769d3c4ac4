import type { Ledger } from "../../../model/ledger.ts";
import type { Span } from "../../../model/span.ts";

export type MergeMode = "last_row" | "last_non_null" | "append";

/** A live SST as the manifest describes it. Times here are in the unit of the region's time column. */
export interface InputFile {
  readonly path: string;
  /** 0 if the manifest does not say, as with `rows` and `rowGroups`. Otherwise the file has to agree. */
  readonly bytes: number;
  readonly rows: number;
  readonly rowGroups: number;
  readonly time: Span<bigint>;
  /** Stands in for the rows' own sequences when those are all zero. */
  readonly sequence?: bigint;
}

/** Files of one region, and how to read them as one table. */
export interface RowSource {
  readonly inputs: readonly InputFile[];
  /** The region's current metadata as JSON text: the schema that every input is adapted to. */
  readonly metadataJson: string;
  readonly mode: MergeMode;
}

export interface MergeRequest extends RowSource {
  readonly format: "flat" | "primary_key";
  /** A winning delete is written if its time is in one of these sorted, disjoint ranges, and dropped otherwise. */
  readonly keepDeletesIn: readonly Span<bigint>[];
  /** Cut at each multiple of this, reading each input once however many windows it spans. */
  readonly window?: bigint;
  /** Cut by time into disjoint files of at most about this size. Rows of one instant are never parted. */
  readonly maxFileBytes?: number;
  /** Rows outside this range are neither written nor counted. */
  readonly only?: Span<bigint>;
  /** Neither write nor count puts, and write the newest delete of each key and time. */
  readonly deletesOnly?: boolean;
  /** 102,400 by default, as in the server; fewer where that many rows would not fit in memory. */
  readonly rowGroupRows?: number;
  /** Every row group but the last holds a multiple of this many rows, even if memory is short. */
  readonly rowGroupStep?: number;
}

/** A synced file in the scratch folder, with the owner and mode of the inputs. Never empty. */
export interface OutputFile {
  readonly path: string;
  readonly bytes: number;
  readonly rows: number;
  readonly rowGroups: number;
  readonly largestRowGroupBytes: number;
  readonly series: number;
  readonly time: Span<bigint>;
  readonly maxSequence: bigint;
}

export interface MergeResult {
  readonly outputs: readonly OutputFile[];
  /** Each figure is counted on its own, never derived from the others. */
  readonly counts: Pick<Ledger, "rowsIn" | "rowsOut" | "superseded" | "deleted">;
}
