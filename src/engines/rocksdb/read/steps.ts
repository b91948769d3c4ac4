/**
 * What the merge has to know of each user key, such as which range tombstone covers it, as step functions: a first
 * value, and the keys at which it changes. The kernel follows each with one cursor. `abi.ts` has their layout.
 */

import type { RangeTombstone } from "../../../formats/block-table/format.ts";
import {
  STEP_HEADER_BYTES,
  STEP_JUST_AFTER_AT,
  STEP_LIST_HEADER_BYTES,
  STEP_VALUE_AT,
  ZONE_AFTER,
  ZONE_BEFORE,
  ZONE_INSIDE,
} from "../../../kernels/block-table/abi.ts";
import { sumOf } from "../../../model/collections.ts";
import type { KeyRange, Slice } from "./table-set.ts";

interface Step {
  readonly key: string;
  readonly value: bigint;
  readonly justAfter?: boolean;
}

/** Encoded steps can be joined end to end. */
export function encodeSteps(steps: readonly Step[]): Buffer {
  const bytes = Buffer.alloc(sumOf(steps, ({ key }) => STEP_HEADER_BYTES + key.length));
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;
  for (const { key, value, justAfter } of steps) {
    view.setUint32(at, key.length, true);
    view.setBigUint64(at + STEP_VALUE_AT, value, true);
    bytes[at + STEP_JUST_AFTER_AT] = justAfter ? 1 : 0;
    at += STEP_HEADER_BYTES;
    // Keys are short, and a call into Node for each would take longer.
    for (let i = 0; i < key.length; i++) bytes[at++] = key.charCodeAt(i);
  }
  return bytes;
}

export function stepList(encoded: Uint8Array = new Uint8Array(0), firstValue: bigint = 0n): Buffer {
  const header = Buffer.alloc(STEP_LIST_HEADER_BYTES);
  header.writeBigUInt64LE(firstValue);
  return Buffer.concat([header, encoded]);
}

/** Whether a key is before, inside or after the slice. */
export function zoneSteps({ from, to }: Slice): Buffer {
  const steps: Step[] = [];
  if (from !== undefined) steps.push({ key: from, value: BigInt(ZONE_INSIDE) });
  if (to !== undefined) steps.push({ key: to, value: BigInt(ZONE_AFTER) });
  return stepList(encodeSteps(steps), from === undefined ? BigInt(ZONE_INSIDE) : BigInt(ZONE_BEFORE));
}

/** The sequence of the range tombstone over a key, or 0. */
export function tombstoneSteps(fragments: readonly RangeTombstone[]): Buffer {
  const steps: Step[] = [];
  for (const { start, end, sequence } of fragments)
    steps.push({ key: start, value: sequence }, { key: end, value: 0n });
  return stepList(encodeSteps(steps));
}

/** 1 inside the ranges, which are sorted and disjoint, and 0 outside. */
export function rangeSteps(ranges: readonly KeyRange[]): Buffer {
  const steps = ranges.flatMap(({ first, last }): Step[] => [
    { key: first, value: 1n },
    { key: last, value: 0n, justAfter: true },
  ]);
  return stepList(encodeSteps(steps));
}

/** The number of the TiKV region that a key is in. */
export function regionSteps(boundaries: readonly string[]): Buffer {
  return stepList(encodeSteps(boundaries.map((key, at) => ({ key, value: BigInt(at + 1) }))));
}
