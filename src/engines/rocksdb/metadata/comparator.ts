import { COMPARATORS, type InternalKey, type KeyOrder, MAX_SEQUENCE } from "../../../formats/block-table/format.ts";
import { comparatorOf, compareInternal } from "../../../formats/block-table/keys.ts";
import type { Span } from "../../../model/span.ts";
import type { TableEntry } from "./manifest/table-entry.ts";

const TIMESTAMP_SUFFIX = ".u64ts";
const TIMESTAMP_BYTES = 8;

/** Maps a comparator's keys onto the model's axis, which is in byte order. */
interface KeyAxis {
  positionOf(key: string): string;
  keyAt(position: string): string;
}

const inverted = (key: string): string => key.replace(/./gs, (byte) => String.fromCharCode(0xff ^ byte.charCodeAt(0)));

const BYTEWISE: KeyAxis = { positionOf: String, keyAt: String };

/** Bytes are inverted and `ff ff` ends the key, so that it comes after its extensions. A true `ff` becomes `ff 00`. */
const REVERSE: KeyAxis = {
  positionOf: (key: string): string => `${inverted(key).replaceAll("\xff", "\xff\0")}\xff\xff`,
  keyAt: (position: string): string => inverted(position.replace(/\xff\xff$/, "").replaceAll("\xff\0", "\xff")),
};

export function orderOf(comparator: string): KeyOrder {
  return comparator === COMPARATORS.bytewise ? "bytewise" : comparator === COMPARATORS.reverse ? "reverse" : "unknown";
}

export function hasTimestamps(comparator: string): boolean {
  return comparator.endsWith(TIMESTAMP_SUFFIX);
}

/** Undefined where the comparator is the application's own code. */
export function axisFor(comparator: string): KeyAxis | undefined {
  const order = orderOf(hasTimestamps(comparator) ? comparator.slice(0, -TIMESTAMP_SUFFIX.length) : comparator);
  return { bytewise: BYTEWISE, reverse: REVERSE, unknown: undefined }[order];
}

export function keySpanOf({ smallest, largest, stripped }: TableEntry, comparator: string): Span<string> | undefined {
  const axis = axisFor(comparator);
  if (!axis) return undefined;
  const end = hasTimestamps(comparator) && !stripped ? -TIMESTAMP_BYTES : undefined;
  const min = axis.positionOf(smallest.user.slice(0, end));
  const max = axis.positionOf(largest.user.slice(0, end));
  return largest.sequence === MAX_SEQUENCE && min < max ? { min, max, openEnd: true } : { min, max };
}

/** By user key, then newest first. */
export function compareKeys(a: InternalKey, b: InternalKey, order: KeyOrder): number {
  return compareInternal(comparatorOf(order), a, b);
}
