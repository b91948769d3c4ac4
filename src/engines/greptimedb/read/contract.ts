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
