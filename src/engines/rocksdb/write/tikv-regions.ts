/**
 * RegionLocalState, a protocol buffer: 1 state (2 is a destroyed peer), 2 Region
 * Region: 1 id, 2 start key, 3 end key (encoded, without the `z`; empty at the end of the key space)
 */

import { EntryType } from "../../../formats/block-table/format.ts";
import { Cursor } from "../../../formats/cursor.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import type { Database } from "../metadata/database.ts";
import { DATA_PREFIX, REGION_STATE_PREFIX } from "../metadata/tikv-keys.ts";
import { unflushedEntries } from "../read/memtable.ts";
import { scanTables } from "../read/scan.ts";
import { tableSetOf } from "../read/table-set.ts";

const DESTROYED = 2n;
const VARINT = 0;
const SIZED = 2;
const FIXED_BYTES: Readonly<Record<number, number>> = { 1: 8, 5: 4 };

function fieldsOf(message: Uint8Array): Map<number, bigint | Buffer> {
  const fields = new Map<number, bigint | Buffer>();
  for (const cursor = new Cursor(message); cursor.remaining > 0; ) {
    const tag = cursor.varint();
    const wire = tag & 7;
    if (wire === VARINT || wire === SIZED)
      fields.set(tag >>> 3, wire === VARINT ? cursor.varint64() : cursor.prefixed());
    else if (wire in FIXED_BYTES) cursor.skip(FIXED_BYTES[wire]);
    else throw damaged(`a region's state has the unknown wire type ${wire}`, "Pass --enable-compaction-guard false.");
  }
  return fields;
}

/** The stored keys at which a live region starts and ends. */
export function regionBorders(state: Uint8Array): string[] {
  const fields = fieldsOf(state);
  const region = fields.get(2);
  if (fields.get(1) === DESTROYED || typeof region !== "object") return [];
  const ends = fieldsOf(region);
  return [ends.get(2), ends.get(3)].flatMap((key) =>
    typeof key === "object" && key.length > 0 ? DATA_PREFIX + key.toString("latin1") : [],
  );
}

/** Sorted, from the region states in the `raft` family. */
export async function regionBoundaries(database: Database): Promise<string[]> {
  const family = [...database.manifest.state.families.values()].find(({ name }) => name === "raft");
  if (!family) return [];
  const range = { first: REGION_STATE_PREFIX, last: `${REGION_STATE_PREFIX}${"\xff".repeat(9)}` };
  const { entries: unflushed } = await unflushedEntries(
    database,
    family,
    ({ key, type }) => type === EntryType.rangeDelete || key.toString("latin1", 0, 2) === REGION_STATE_PREFIX,
  );
  const states = await scanTables({ ...tableSetOf(database, family, family.tables.values()), unflushed }, range);
  const borders = decoding(database.path, () => states.flatMap((state) => regionBorders(state.value)));
  return [...new Set(borders)].sort();
}
