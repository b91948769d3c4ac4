/** A key list is packed as steps of value 1, which the kernel takes as they are. Its order is bytewise. */
import { sumOf } from "../../../model/collections.ts";
import type { KeyList, KeyRange } from "../read/contract.ts";
import { packSteps, STEP_HEADER_BYTES } from "../read/steps.ts";

/** `keys` are sorted, and there is at least one. */
export function keyListOf(keys: readonly string[]): KeyList {
  const range = { first: keys[0], last: keys[keys.length - 1] };
  return { count: keys.length, range, packed: packSteps(keys.map((key) => [key, 1n])) };
}

export function joinKeyLists(lists: readonly KeyList[]): KeyList {
  const ranges = lists.flatMap(({ range }) => range ?? []);
  return {
    count: sumOf(lists, ({ count }) => count),
    range: ranges.length > 0 ? { first: ranges[0].first, last: ranges[ranges.length - 1].last } : undefined,
    packed: Buffer.concat(lists.map(({ packed }) => packed)),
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
  const bytes = Buffer.from(list.packed.buffer, list.packed.byteOffset, list.packed.length);
  const offsets = offsetsOf(list, bytes);
  const keyAt = (i: number): string => bytes.toString("latin1", offsets[i] + STEP_HEADER_BYTES, offsets[i + 1]);
  const countWhile = (holds: (key: string) => boolean): number => {
    let [low, high] = [0, list.count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (holds(keyAt(middle))) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  const [start, end] = [countWhile((key) => key < first), countWhile((key) => key <= last)];
  const range = start < end ? { first: keyAt(start), last: keyAt(end - 1) } : undefined;
  // A view would be cloned for a worker with all that it is a view of.
  return {
    count: Math.max(0, end - start),
    range,
    packed: new Uint8Array(bytes.subarray(offsets[start], offsets[end])),
  };
}
