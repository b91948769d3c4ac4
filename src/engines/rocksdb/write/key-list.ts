/**
 * The keys that a merge is to drop, encoded as steps of value 1, which the kernel takes as they are. Their order is
 * bytewise.
 */

import { STEP_HEADER_BYTES } from "../../../kernels/block-table/abi.ts";
import { sumOf } from "../../../model/collections.ts";
import { encodeSteps } from "../read/steps.ts";
import type { KeyRange } from "../read/table-set.ts";

/** Sorted user keys, in one buffer because there may be millions. */
export interface KeyList {
  readonly count: number;
  /** Absent when there are none. */
  readonly range?: KeyRange;
  readonly encoded: Uint8Array;
}

/** `keys` are sorted, and there is at least one. */
function keyListOf(keys: readonly string[]): KeyList {
  const range = { first: keys[0], last: keys[keys.length - 1] };
  return { count: keys.length, range, encoded: encodeSteps(keys.map((key) => ({ key, value: 1n }))) };
}

export function joinKeyLists(lists: readonly KeyList[]): KeyList {
  const ranges = lists.flatMap(({ range }) => range ?? []);
  return {
    count: sumOf(lists, ({ count }) => count),
    range: ranges.length > 0 ? { first: ranges[0].first, last: ranges[ranges.length - 1].last } : undefined,
    encoded: Buffer.concat(lists.map(({ encoded }) => encoded)),
  };
}

const knownOffsets = new WeakMap<KeyList, Uint32Array>();

/** Where each key's step starts, and where the last one ends. */
function offsetsOf(list: KeyList, bytes: Buffer): Uint32Array {
  const known = knownOffsets.get(list);
  if (known) return known;
  const offsets = new Uint32Array(list.count + 1);
  for (let i = 0; i < list.count; i++) offsets[i + 1] = offsets[i] + STEP_HEADER_BYTES + bytes.readUInt32LE(offsets[i]);
  knownOffsets.set(list, offsets);
  return offsets;
}

export function keysWithin(list: KeyList, { first, last }: KeyRange): KeyList {
  const bytes = Buffer.from(list.encoded.buffer, list.encoded.byteOffset, list.encoded.length);
  const offsets = offsetsOf(list, bytes);
  const keyAt = (i: number): string => bytes.toString("latin1", offsets[i] + STEP_HEADER_BYTES, offsets[i + 1]);
  const countWhile = (holds: (key: string) => boolean): number => {
    let low = 0;
    let high = list.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (holds(keyAt(middle))) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  const start = countWhile((key) => key < first);
  const end = countWhile((key) => key <= last);
  const range = start < end ? { first: keyAt(start), last: keyAt(end - 1) } : undefined;
  // A view would be cloned for a worker with all that it is a view of.
  return {
    count: Math.max(0, end - start),
    range,
    encoded: new Uint8Array(bytes.subarray(offsets[start], offsets[end])),
  };
}

const KEYS_PER_CHUNK = 4096;

/**
 * Gathers the keys of the TiKV values whose write records a merge removes. A value's key ends in its start timestamp,
 * and records come in order of commit, so the keys are sorted here, in chunks of whole rows.
 */
export class Orphans {
  readonly #chunks: KeyList[] = [];
  readonly #timestamp = Buffer.alloc(8);
  #pending: string[] = [];
  #row = "";

  add(row: string, startTimestamp: bigint): void {
    if (row !== this.#row && this.#pending.length >= KEYS_PER_CHUNK) this.#endChunk();
    this.#row = row;
    this.#timestamp.writeBigUInt64BE(BigInt.asUintN(64, ~startTimestamp));
    this.#pending.push(row + this.#timestamp.toString("latin1"));
  }

  list(): KeyList {
    if (this.#pending.length > 0) this.#endChunk();
    return joinKeyLists(this.#chunks);
  }

  #endChunk(): void {
    this.#chunks.push(keyListOf(this.#pending.sort()));
    this.#pending = [];
  }
}
