import { createRequire } from "node:module";
import zlib from "node:zlib";

/** CRC-32 (IEEE). Pass an earlier result as `initial` to continue it. Node has its own from 20.15. */
export const crc32: (bytes: Uint8Array, initial?: number) => number =
  zlib.crc32 ?? createRequire(import.meta.url)("@node-rs/crc32").crc32;
