/** LevelDB's tables do not say what they hold, so counting means reading them. */
import { BlockCursor } from "../../../formats/block-table/block.ts";
import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { EntryType } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { TAG_BYTES } from "../../../formats/block-table/keys.ts";
import { Table } from "../../../formats/block-table/table.ts";
import { asFailure, decoding } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import { type Counts, type Database, inspectTable, tablePath } from "./database.ts";
import type { TableEntry } from "./manifest/table-entry.ts";

export const BYTES_COUNTED_AT_ONCE = 8 * MIB;

function countEntries(file: ByteSource): Counts {
  const table = new Table(file, "leveldb");
  let rows = 0;
  let tombstones = 0;
  for (const index = new IndexCursor(table); index.next(); ) {
    for (const block = new BlockCursor(table.readBlock(index.handle)); block.next(); rows++) {
      if (block.keyByte(block.keySize - TAG_BYTES) === EntryType.delete) tombstones++;
    }
  }
  return { rows, tombstones };
}

/** Fills in `database.counts`. A table that cannot be read stays out of it, for `verify` or a merge to report. */
export async function countTables(database: Database, tables: readonly TableEntry[]): Promise<void> {
  const { dialect, counts } = database;
  for (const table of dialect === "leveldb" ? tables : []) {
    if (counts.has(table.number) || !inspectTable(database, table).properties) continue;
    const path = tablePath(database, table.number);
    await prepareZstd();
    try {
      counts.set(
        table.number,
        decoding(path, () => withFile(path, countEntries)),
      );
    } catch (error) {
      if (!asFailure(error)) throw error;
    }
  }
}

export async function countIfSmall(database: Database): Promise<void> {
  const tables = [...(database.manifest.state.families.get(0)?.tables.values() ?? [])];
  if (totalBytes(tables) <= BYTES_COUNTED_AT_ONCE) await countTables(database, tables);
}
