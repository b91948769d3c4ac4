import type { HistoryEvent } from "../../../model/tree.ts";
import { readSystemTable } from "./node.ts";
import type { SstableTree } from "./tree.ts";

/** The node records a table's compactions for a week, by size alone. They go to the table's first tree. */
export function historyOf({ table, isFirst }: SstableTree): HistoryEvent[] | undefined {
  // What has outlived its TTL, but is still on the disk, is history too.
  const rows = readSystemTable(table.node?.roots ?? [], "system", "compaction_history", 0);
  return rows
    ?.filter((row) => isFirst && row.keyspace_name === table.keyspace && row.columnfamily_name === table.table)
    .map((row) => ({
      at: Date.parse(String(row.compacted_at)) / 1000,
      totals: { bytesIn: Number(row.bytes_in), bytesOut: Number(row.bytes_out) },
    }))
    .sort((a, b) => a.at - b.at)
    .map((event, i) => ({ ...event, kind: "compaction", version: i + 1, added: [], removed: [] }));
}
