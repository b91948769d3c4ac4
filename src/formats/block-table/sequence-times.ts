/**
 * The property `rocksdb.seqno.time.map`, by which RocksDB tells a row's age and places it in a tier.
 * map := count:varint (sequence:varint time:varint)*, each pair as its difference from the one before
 */
import { compare, type Span } from "../../model/span.ts";
import { Cursor } from "../cursor.ts";
import { encodeVarint, encodeVarint64 } from "./block.ts";
import type { SequenceTime } from "./format.ts";

export const SEQUENCE_TIMES = "rocksdb.seqno.time.map";
/** The engine's own limit for one table. */
const MOST_PAIRS = 100;

/** Empty for a damaged map, which the engine passes over too. */
export function decodeSequenceTimes(stored: Uint8Array): SequenceTime[] {
  const cursor = new Cursor(stored);
  const pairs: SequenceTime[] = [];
  try {
    for (let left = cursor.varint(); left > 0; left--) {
      const { sequence = 0n, time = 0 } = pairs.at(-1) ?? {};
      pairs.push({ sequence: sequence + cursor.varint64(), time: time + cursor.varint() });
    }
  } catch {
    return [];
  }
  return cursor.remaining === 0 ? pairs : [];
}

/**
 * Pairs that rise strictly in both sequence and time. Where two conflict, the one that makes rows older is right:
 * a later sequence was reached by then, so the earlier ones were too.
 */
export function mergeSequenceTimes(pairs: readonly SequenceTime[]): SequenceTime[] {
  const merged: SequenceTime[] = [];
  for (const pair of pairs.toSorted((a, b) => compare(b.sequence, a.sequence) || a.time - b.time)) {
    if (pair.time < (merged.at(-1)?.time ?? Infinity)) merged.push(pair);
  }
  return merged.reverse();
}

/** The part of a merged map that dates a table's `sequences`. Undefined if none does. */
export function encodeSequenceTimes(merged: readonly SequenceTime[], sequences: Span<bigint>): Buffer | undefined {
  // The last pair before the range dates the first rows in it.
  const first = merged.findLastIndex(({ sequence }) => sequence < sequences.min);
  const within = merged.slice(Math.max(0, first)).filter(({ sequence }) => sequence <= sequences.max);
  if (within.length === 0) return undefined;
  const count = Math.min(within.length, MOST_PAIRS);
  const step = (within.length - 1) / Math.max(1, count - 1);
  const fields = [encodeVarint(count)];
  let previous: SequenceTime = { sequence: 0n, time: 0 };
  for (let i = 0; i < count; i++) {
    const pair = within[Math.round(i * step)];
    fields.push(encodeVarint64(pair.sequence - previous.sequence), encodeVarint(pair.time - previous.time));
    previous = pair;
  }
  return Buffer.concat(fields);
}
