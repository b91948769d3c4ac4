/**
 * Functions of the user key, as the kernel takes them.
 * list := firstValue:u64 step*
 * step := keySize:u32 value:u64 justAfterKey:u8 key
 */
import type { RangeTombstone } from "../../../formats/block-table/format.ts";
import { sumOf } from "../../../model/collections.ts";
import type { KeyRange } from "./contract.ts";
import type { Slice } from "./tombstones.ts";

export const STEP_HEADER_BYTES = 13;
const Zone = { before: 0n, inside: 1n, after: 2n } as const;

type Step = readonly [key: string, value: bigint, justAfter?: boolean];

/** Packed steps can be joined end to end. */
export function packSteps(steps: readonly Step[]): Buffer {
  const bytes = Buffer.alloc(sumOf(steps, ([key]) => STEP_HEADER_BYTES + key.length));
  let at = 0;
  for (const [key, value, justAfter] of steps) {
    bytes.writeUInt32LE(key.length, at);
    bytes.writeBigUInt64LE(value, at + 4);
    bytes[at + 12] = justAfter ? 1 : 0;
    at += STEP_HEADER_BYTES + bytes.write(key, at + STEP_HEADER_BYTES, "latin1");
  }
  return bytes;
}

export function stepList(packed: Uint8Array = new Uint8Array(0), firstValue: bigint = 0n): Buffer {
  const header = Buffer.alloc(8);
  header.writeBigUInt64LE(firstValue);
  return Buffer.concat([header, packed]);
}

export function zoneSteps({ from, to }: Slice): Buffer {
  const steps: Step[] = [];
  if (from !== undefined) steps.push([from, Zone.inside]);
  if (to !== undefined) steps.push([to, Zone.after]);
  return stepList(packSteps(steps), from === undefined ? Zone.inside : Zone.before);
}

export function tombstoneSteps(fragments: readonly RangeTombstone[]): Buffer {
  const steps = fragments.flatMap(({ start, end, sequence }): Step[] => [
    [start, sequence],
    [end, 0n],
  ]);
  return stepList(packSteps(steps));
}

export function rangeSteps(ranges: readonly KeyRange[]): Buffer {
  const steps = ranges.flatMap(({ first, last }): Step[] => [
    [first, 1n],
    [last, 0n, true],
  ]);
  return stepList(packSteps(steps));
}

export function regionSteps(boundaries: readonly string[]): Buffer {
  return stepList(packSteps(boundaries.map((key, at) => [key, BigInt(at + 1)])));
}
