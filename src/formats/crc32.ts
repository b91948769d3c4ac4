import { createRequire } from "node:module";
import zlib from "node:zlib";

/** CRC-32 (IEEE). Pass an earlier result as `initial` to continue it. Node has its own from 20.15. */
export const crc32: (bytes: Uint8Array, initial?: number) => number =
  zlib.crc32 ?? createRequire(import.meta.url)("@node-rs/crc32").crc32;

let castagnoli: typeof crc32 | undefined;

/** CRC-32C. Its native module takes 15 ms to load, and most runs do without. */
export function crc32c(bytes: Uint8Array, initial?: number): number {
  castagnoli ??= createRequire(import.meta.url)("@node-rs/crc32").crc32c as typeof crc32;
  return castagnoli(bytes, initial);
}

const POLYNOMIAL = 0xedb88320;

/** The product of two polynomials modulo CRC-32's. The top bit stands for 1, and the lowest for x^31. */
function multiply(a: number, b: number): number {
  let product = 0;
  for (; a !== 0; a <<= 1) {
    if (a >>> 31) product ^= b;
    b = (b >>> 1) ^ (b & 1 ? POLYNOMIAL : 0);
  }
  return product;
}

/** The CRC-32 of two stretches of bytes in a row, from that of each. Each byte of the second multiplies the first by x^8. */
export function joinCrc32(first: number, second: number, secondBytes: number): number {
  for (let power = 1 << 23, left = secondBytes; left > 0; left = Math.floor(left / 2)) {
    if (left % 2 === 1) first = multiply(first, power);
    power = multiply(power, power);
  }
  return (first ^ second) >>> 0;
}
