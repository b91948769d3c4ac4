// slot := lock:i32 padding:i32 offset:f64 bytes        An offset of 0 means empty, since no page starts there.
import type { Page } from "./pages.ts";
import { copyShared } from "./shared-memory.ts";

const SLOT_HEADER_BYTES = 16;

/**
 * Shared memory for one decompressed page of one file, so that a page that two readers each need a part of is
 * decompressed once. Nobody waits for a slot: whoever finds it busy does without.
 */
export type PageSlot = Uint8Array;

export function emptySlot(memory: SharedArrayBuffer, start: number, size: number): PageSlot {
  return new Uint8Array(memory, start, size).fill(0, 0, SLOT_HEADER_BYTES);
}

function withSlot(slot: PageSlot, use: (offset: Float64Array, bytes: Uint8Array) => boolean): boolean {
  const lock = new Int32Array(slot.buffer, slot.byteOffset, 1);
  if (Atomics.compareExchange(lock, 0, 0, 1) !== 0) return false;
  const result = use(new Float64Array(slot.buffer, slot.byteOffset + 8, 1), slot.subarray(SLOT_HEADER_BYTES));
  Atomics.store(lock, 0, 0);
  return result;
}

/** Fills `raw`, if the slot holds this page. */
export function takePage(slot: PageSlot, page: Page, raw: Uint8Array): boolean {
  return withSlot(slot, (offset, bytes) => {
    if (offset[0] !== page.offset) return false;
    copyShared(bytes.subarray(0, raw.length), raw);
    return true;
  });
}

/** Unless it is too large, or a later page is there already. */
export function leavePage(slot: PageSlot, page: Page, raw: Uint8Array): void {
  withSlot(slot, (offset, bytes) => {
    if (offset[0] >= page.offset || raw.length > bytes.length) return false;
    copyShared(raw, bytes);
    offset[0] = page.offset;
    return true;
  });
}
