import { SERVER_GROUP_ROWS } from "./merge/costs.ts";
import type { OptionSources } from "./table-options.ts";

const DEFAULT_SEGMENT_ROWS = 1024;

/**
 * The rows in a segment of an inverted index that `ADMIN build_index` makes. Row groups have to be multiples of it:
 * up to version 1.1, a query skips the part of a segment that lies beyond the row group in which it begins.
 */
export function indexSegmentRows({ table, metricPart }: OptionSources): number {
  const configured = metricPart ? undefined : table?.options["index.inverted_index.segment_row_count"];
  const rows = Number(configured) || DEFAULT_SEGMENT_ROWS;
  return rows >= 1 && SERVER_GROUP_ROWS % rows === 0 ? rows : SERVER_GROUP_ROWS;
}
