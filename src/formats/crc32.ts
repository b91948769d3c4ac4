import { createRequire } from "node:module";
import zlib from "node:zlib";
import { MIB } from "../model/units.ts";

type Crc = (bytes: Uint8Array, initial?: number) => number;

/** The native module is several times as fast as Node's own, but takes as long to load as Node takes for this much. */
const WORTH_LOADING = 48 * MIB;

/** Node has one from 20.15. */
const nodeCrc: Crc | undefined = zlib.crc32;
let fastestCrc: Crc | undefined;
let bytesSoFar = 0;

function loadFastest(): Crc {
  try {
    return createRequire(import.meta.url)("@node-rs/crc32").crc32;
  } catch (error) {
    if (!nodeCrc) throw error;
    return nodeCrc;
  }
}

/** CRC-32 (IEEE). Pass an earlier result as `initial` to continue it. */
export function crc32(bytes: Uint8Array, initial: number = 0): number {
  bytesSoFar += bytes.length;
  if (nodeCrc && bytesSoFar < WORTH_LOADING) return nodeCrc(bytes, initial);
  fastestCrc ??= loadFastest();
  return fastestCrc(bytes, initial);
}
