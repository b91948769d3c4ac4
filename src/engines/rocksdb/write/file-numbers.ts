/**
 * The next free number for a file of any kind, in memory that all threads share. Tables get theirs when they are
 * committed, but a blob file needs its number while it is written, since the references to it hold that.
 */
export type FileNumbers = BigInt64Array;

export function fileNumbersFrom(first: number): FileNumbers {
  return new BigInt64Array(new SharedArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT)).fill(BigInt(first));
}

export function takeNumber(numbers: FileNumbers): number {
  return Number(Atomics.add(numbers, 0, 1n));
}

export function nextNumber(numbers: FileNumbers): number {
  return Number(Atomics.load(numbers, 0));
}
