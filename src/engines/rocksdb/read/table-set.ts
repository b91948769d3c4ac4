/** Every key here is a byte string of one character per byte, as stored: not a position on the tree's key axis. */

import type { Dialect, InternalKey, KeyOrder } from "../../../formats/block-table/format.ts";
import { orderOf } from "../metadata/comparator.ts";
import { type Database, inspectTable, tablePath } from "../metadata/database.ts";
import type { TableEntry } from "../metadata/manifest/table-entry.ts";
import type { Family } from "../metadata/manifest/version-set.ts";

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

/** The user keys that one thread reads: from `from` up to but without `to`. An absent end is open. */
export interface Slice {
  readonly from?: string;
  readonly to?: string;
}

export function tableSetOf(database: Database, family: Family, tables: Iterable<TableEntry>): TableSet {
  const inputs = [...tables].map((table) => {
    const { number, smallest, largest, sequences } = table;
    const bytes = inspectTable(database, table).storedBytes ?? table.bytes;
    return { path: tablePath(database, number), bytes, smallest, largest, sequences };
  });
  return { inputs, dialect: database.dialect, order: orderOf(family.comparator) };
}
