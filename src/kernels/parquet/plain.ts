// PLAIN and BYTE_STREAM_SPLIT. `width` is the bytes of a value, or WIDTH_BIT or WIDTH_PREFIXED.
import { Slice } from "./arena";
import { bytesCell, copyBytes, lengthOf } from "./cells";
import { fail } from "./host";
import { FAULT_CUT_SHORT, WIDTH_BIT, WIDTH_PREFIXED } from "./shared";
import { countHighBytes } from "./text";

/** Fits the first-level cache. */
const SCAN_BYTES = 8192;

/** Skips length:u32 and that many bytes. @inline */
export function afterPrefixed(from: usize, end: usize): usize {
  if ((from as u64) + 4 + load<u32>(from) > (end as u64)) fail(FAULT_CUT_SHORT, 0);
  return from + 4 + load<u32>(from);
}

/**
 * Returns true if the strings are all ASCII: if the lengths account for every byte above 127.
 * Counting those runs just ahead, and so fetches the lengths, each of which would otherwise wait for the one before.
 */
function readPrefixed(from: usize, end: usize, count: i32, out: Slice<u64>): bool {
  let at = from;
  let scanned = from;
  let highBytes = 0;
  for (let index = 0; index < count; index++) {
    if (at >= scanned) {
      const ahead = min(at + SCAN_BYTES, end);
      highBytes += countHighBytes(scanned, ahead);
      scanned = ahead;
    }
    const length = load<u32>(at);
    highBytes -= popcnt(length & 0x80808080);
    out[index] = bytesCell(at + 4, length);
    at = afterPrefixed(at, end);
  }
  return highBytes + countHighBytes(scanned, end) === 0;
}

/** Cells of byte strings point into the page. Returns true only if the values are strings, and all ASCII. */
export function readPlain(from: usize, end: usize, width: i32, asBytes: bool, count: i32, out: Slice<u64>): bool {
  const needed = width === WIDTH_BIT ? (((count + 7) >> 3) as i64) : (count as i64) * width;
  if (needed > ((end - from) as i64)) fail(FAULT_CUT_SHORT, 0);
  if (width === WIDTH_PREFIXED) return readPrefixed(from, end, count, out);
  if (asBytes) for (let at = 0; at < count; at++) out[at] = bytesCell(from + at * width, width);
  else if (width === 8) memory.copy(out.address(0), from, count * 8);
  else if (width === 4) for (let at = 0; at < count; at++) out[at] = load<u32>(from + at * 4);
  else for (let at = 0; at < count; at++) out[at] = (load<u8>(from + (at >> 3)) >> ((at & 7) as u8)) & 1;
  return false;
}

/** Turns BYTE_STREAM_SPLIT, which holds the first byte of every value, then the second and so on, into PLAIN. */
export function joinStreams(from: usize, end: usize, width: i32, count: i32, out: usize): void {
  if (width <= 0 || (count as i64) * width !== ((end - from) as i64)) fail(FAULT_CUT_SHORT, 0);
  for (let byte = 0; byte < width; byte++) {
    for (let at = 0; at < count; at++) store<u8>(out + at * width + byte, load<u8>(from + byte * count + at));
  }
}

/** At least what `writePlain` needs. */
export function plainSize(cells: Slice<u64>, count: i32, asBytes: bool): f64 {
  if (!asBytes) return (count as f64) * 8;
  let size: u64 = 0;
  for (let at = 0; at < count; at++) size += 4 + lengthOf(cells[at]);
  return size as f64;
}

/** Returns the end. */
export function writePlain(cells: Slice<u64>, count: i32, width: i32, asBytes: bool, out: usize): usize {
  if (asBytes) {
    let end = out;
    for (let at = 0; at < count; at++) {
      store<u32>(end, lengthOf(cells[at]));
      end = copyBytes(cells[at], width === WIDTH_PREFIXED ? end + 4 : end);
    }
    return end;
  }
  if (width !== WIDTH_BIT) {
    for (let at = 0; at < count; at++) store<u64>(out + at * width, cells[at]);
    return out + count * width;
  }
  memory.fill(out, 0, (count + 7) >> 3);
  for (let at = 0; at < count; at++) {
    store<u8>(out + (at >> 3), (load<u8>(out + (at >> 3)) as i32) | ((cells[at] as i32) << (at & 7)));
  }
  return out + ((count + 7) >> 3);
}
