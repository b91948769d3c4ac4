/**
 * table1 := level number size smallest largest
 * table2 := table1 minSequence maxSequence
 * table3 := as table2, with a path id after the number
 * table4 := table2 (field:varint size:varint value)* 1
 */

import type { InternalKey } from "../../../../formats/block-table/format.ts";
import { encodeKey } from "../../../../formats/block-table/keys.ts";
import { Cursor } from "../../../../formats/cursor.ts";
import type { Span } from "../../../../model/span.ts";
import { encodeFields, REQUIRED_FIELD, readKey, readLevel, Tag, tooNew } from "./fields.ts";

const Field = {
  end: 1,
  marked: 2,
  oldestLogToKeep: 3,
  oldestBlobFile: 4,
  oldestAncestorAt: 5,
  createdAt: 6,
  temperature: 9,
  epoch: 13,
  rangeTombstoneBytes: 14,
  timestampsPersisted: 16,
  pathId: 65,
} as const;

/** The fields that hold a varint, where 0 means unknown. */
const NUMBERS = ["oldestBlobFile", "oldestAncestorAt", "createdAt", "epoch", "rangeTombstoneBytes"] as const;

export interface NewTable extends Partial<Readonly<Record<(typeof NUMBERS)[number], number>>> {
  readonly tag: number;
  readonly level: number;
  readonly number: number;
  readonly bytes: number;
  readonly smallest: InternalKey;
  readonly largest: InternalKey;
  /** LevelDB records none. */
  readonly sequences?: Span<bigint>;
  readonly temperature?: Uint8Array;
}

export interface TableEntry extends NewTable {
  /** Not 0: the table is in another directory. */
  readonly pathId: number;
  readonly marked: boolean;
  /** Its keys lack the comparator's timestamps. */
  readonly stripped: boolean;
  /** Of the whole database, despite its place. */
  readonly oldestLogToKeep?: number;
  /** Everything after the level, as stored, so that no field is lost when the entry is written again. */
  readonly stored: Buffer;
}

function readFields(cursor: Cursor): Map<number, Buffer> {
  const fields = new Map<number, Buffer>();
  for (let field = cursor.varint(); field !== Field.end; field = cursor.varint()) {
    if (field & REQUIRED_FIELD && field !== Field.pathId) throw tooNew(`table field ${field}`);
    fields.set(field, cursor.prefixed());
  }
  return fields;
}

export function readTableEntry(cursor: Cursor, tag: number): TableEntry {
  const level = readLevel(cursor);
  const start = cursor.at;
  const number = cursor.varint();
  const pathId = tag === Tag.table3 ? cursor.varint() : 0;
  const bytes = cursor.varint();
  const smallest = readKey(cursor);
  const largest = readKey(cursor);
  const sequences = tag === Tag.table1 ? undefined : { min: cursor.varint64(), max: cursor.varint64() };
  const fields = tag === Tag.table4 ? readFields(cursor) : undefined;
  const numberIn = (field: number): number | undefined => {
    const value = fields?.get(field);
    return (value && Number(new Cursor(value).varint64())) || undefined;
  };
  const oldestLog = fields?.get(Field.oldestLogToKeep);
  return {
    tag,
    level,
    number,
    bytes,
    smallest,
    largest,
    sequences: sequences && sequences.min <= sequences.max ? sequences : undefined,
    oldestBlobFile: numberIn(Field.oldestBlobFile),
    oldestAncestorAt: numberIn(Field.oldestAncestorAt),
    createdAt: numberIn(Field.createdAt),
    epoch: numberIn(Field.epoch),
    rangeTombstoneBytes: numberIn(Field.rangeTombstoneBytes),
    temperature: fields?.get(Field.temperature),
    pathId: fields?.get(Field.pathId)?.[0] ?? pathId,
    marked: fields?.get(Field.marked)?.[0] === 1,
    stripped: fields?.get(Field.timestampsPersisted)?.[0] === 0,
    oldestLogToKeep: oldestLog && Number(new Cursor(oldestLog).u64le()),
    stored: cursor.bytes.subarray(start, cursor.at),
  };
}

export function encodeTableAt(level: number, { tag, stored }: TableEntry): Buffer {
  return Buffer.concat([encodeFields(tag, level), stored]);
}

/** With no unique id and no file checksum: the engine checks those only where they are present. */
export function encodeNewTable(table: NewTable): Buffer {
  const { tag, level, number, bytes, smallest, largest, sequences, temperature } = table;
  const values: (number | bigint | Uint8Array)[] = [tag, level, number, bytes, encodeKey(smallest), encodeKey(largest)];
  if (tag !== Tag.table1) values.push(sequences?.min ?? 0, sequences?.max ?? 0);
  if (tag !== Tag.table4) return encodeFields(...values);
  for (const name of NUMBERS) if (table[name]) values.push(Field[name], encodeFields(table[name]));
  if (temperature) values.push(Field.temperature, temperature);
  return encodeFields(...values, Field.end);
}
