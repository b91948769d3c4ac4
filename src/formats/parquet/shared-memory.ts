// Memory that threads share: a pool of buffers, and slots that pass a decompressed page from one job to the next.

/** Copies to the start of `into`. With shared memory on either side, `set` and `copy` take twice as long as `fill`. */
export function copyShared(from: ArrayBufferView, into: ArrayBufferView): void {
  const bytes = Buffer.from(from.buffer, from.byteOffset, from.byteLength);
  if (bytes.length > 0) Buffer.from(into.buffer, into.byteOffset, into.byteLength).fill(bytes, 0, bytes.length);
}

/** Shared memory is freed only once every thread has collected it, so it is used again instead. */
export class SharedPool {
  /** Smallest first. */
  readonly #spare: SharedArrayBuffer[] = [];

  /** Returns at least `bytes`, not zeroed. */
  borrow(bytes: number): SharedArrayBuffer {
    const at = this.#spare.findIndex((memory) => memory.byteLength >= bytes);
    if (at >= 0) return this.#spare.splice(at, 1)[0];
    this.#spare.pop();
    // Room to spare costs nothing until it is touched.
    return new SharedArrayBuffer(2 ** Math.ceil(Math.log2(bytes)));
  }

  /** No job may be using it any more. */
  giveBack(memory: SharedArrayBuffer): void {
    this.#spare.push(memory);
    this.#spare.sort((a, b) => a.byteLength - b.byteLength);
  }
}

// slot := lock:i32 padding:i32 offset:f64 bytes        An offset of 0 means empty, since no page starts there.

const SLOT_OFFSET_AT = 8;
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
  const result = use(
    new Float64Array(slot.buffer, slot.byteOffset + SLOT_OFFSET_AT, 1),
    slot.subarray(SLOT_HEADER_BYTES),
  );
  Atomics.store(lock, 0, 0);
  return result;
}

/** Fills `raw`, if the slot holds this page. */
export function takePage(slot: PageSlot, pageOffset: number, raw: Uint8Array): boolean {
  return withSlot(slot, (offset, bytes) => {
    if (offset[0] !== pageOffset) return false;
    copyShared(bytes.subarray(0, raw.length), raw);
    return true;
  });
}

/** Puts a page in the slot, unless it is too large or a later page is there already. */
export function leavePage(slot: PageSlot, pageOffset: number, raw: Uint8Array): void {
  withSlot(slot, (offset, bytes) => {
    if (offset[0] >= pageOffset || raw.length > bytes.length) return false;
    copyShared(raw, bytes);
    offset[0] = pageOffset;
    return true;
  });
}
