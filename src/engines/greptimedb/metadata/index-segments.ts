import { stringifyJson } from "../../../formats/json.ts";
import { SERVER_GROUP_ROWS } from "../read/costs.ts";
import type { Region } from "./region.ts";

const DEFAULT_SEGMENT_ROWS = 1024;

/** Servers before 0.12 index every tag, and do not say so in the schema. */
function hasInvertedIndex({ state }: Region): boolean {
  const indexes = [...state.files.values()].map((meta) => meta.json.available_indexes ?? null);
  return /"greptime:inverted_index":"true"|"InvertedIndex"/.test(stringifyJson([state.metadata ?? null, indexes]));
}

/**
 * The rows in a segment of an inverted index that `ADMIN build_index` makes. Row groups have to be multiples of it:
 * up to version 1.1, a query skips the part of a segment that lies beyond the row group in which it begins.
 */
export function indexSegmentRows(region: Region): number {
  const { table, metricPart } = region;
  // Only the catalog knows the length. The server's own row groups suit whichever it works with.
  if (!table && !metricPart && hasInvertedIndex(region)) return SERVER_GROUP_ROWS;
  const configured = metricPart ? undefined : table?.options["index.inverted_index.segment_row_count"];
  const rows = Number(configured) || DEFAULT_SEGMENT_ROWS;
  return rows >= 1 && SERVER_GROUP_ROWS % rows === 0 ? rows : SERVER_GROUP_ROWS;
}
