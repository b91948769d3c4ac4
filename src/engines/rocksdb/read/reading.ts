import { type Database, inspectTable, tablePath } from "../metadata/database.ts";
import { orderOf } from "../metadata/key-order.ts";
import type { Family } from "../metadata/manifest/state.ts";
import type { TableEntry } from "../metadata/manifest/table-entry.ts";
import { type LogSummary, type Operation, replayLogs } from "../metadata/write-ahead-log.ts";
import type { Entry, TableSet } from "./contract.ts";

export function tableSetOf(database: Database, family: Family, tables: Iterable<TableEntry>): TableSet {
  const inputs = [...tables].map((table) => {
    const { number, smallest, largest, sequences } = table;
    const bytes = inspectTable(database, table).storedBytes ?? table.bytes;
    return { path: tablePath(database, number), bytes, smallest, largest, sequences };
  });
  return { inputs, dialect: database.dialect, order: orderOf(family.comparator) };
}

/** A family's operations in the write-ahead logs, numbered as the newest entries of all. */
export async function unflushedEntries(
  { logs, manifest: { state } }: Database,
  family: Family,
  wanted: (operation: Operation) => boolean = (): boolean => true,
): Promise<{ entries: Entry[]; summary: LogSummary }> {
  const entries: Entry[] = [];
  let sequence = state.lastSequence ?? 0n;
  const summary = await replayLogs(logs, state, (operation) => {
    if (operation.family !== family.id || !wanted(operation)) return;
    const { key, type, value } = operation;
    entries.push({ user: key.toString("latin1"), sequence: ++sequence, type, value: new Uint8Array(value) });
  });
  return { entries, summary };
}
