/** To the start of `into`. With shared memory on either side, `set` and `copy` take twice as long as `fill`. */
export function copyShared(from: ArrayBufferView, into: ArrayBufferView): void {
  const bytes = Buffer.from(from.buffer, from.byteOffset, from.byteLength);
  if (bytes.length > 0) Buffer.from(into.buffer, into.byteOffset, into.byteLength).fill(bytes, 0, bytes.length);
}

/** Shared memory is freed only once every thread has collected it, so it is used again instead. Smallest first. */
const spare: SharedArrayBuffer[] = [];

/** At least `bytes`, of any content. */
export function borrowShared(bytes: number): SharedArrayBuffer {
  const at = spare.findIndex((memory) => memory.byteLength >= bytes);
  if (at >= 0) return spare.splice(at, 1)[0];
  spare.pop();
  // Room to spare costs nothing until it is touched.
  return new SharedArrayBuffer(2 ** Math.ceil(Math.log2(bytes)));
}

/** No job may be using it any more. */
export function returnShared(memory: SharedArrayBuffer): void {
  spare.push(memory);
  spare.sort((a, b) => a.byteLength - b.byteLength);
}
