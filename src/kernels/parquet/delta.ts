// DELTA_BINARY_PACKED, and the two encodings of byte strings that build on it.
//   stream := varint(block size) varint(miniblocks) varint(count) zigzag(first value) block*
//   block  := zigzag(least delta) width:u8[miniblocks] (deltas less the least, packed from the low bit)[miniblocks]
import { allocate, allocateSlice, mark, release, Slice } from "./arena";
import { addressOf, bytesCell, copyBytes, lengthOf, lowBits } from "./cells";
import { fail } from "./host";
import { FAULT_BAD_HEADER, FAULT_CUT_SHORT } from "./shared";
import { afterVarint, readVarint, readZigzag, writeVarint, writeZigzag } from "./varint";

const BLOCK = 128;
const MINIBLOCK = 32;
const DELTAS = changetype<Slice<u64>>(memory.data(BLOCK * 8, 16));

/** Continues the sum that ends just before `out`. */
function addUp(from: usize, width: i32, least: u64, count: i32, out: Slice<u64>): void {
  let value = out[-1];
  if (width === 0) {
    for (let at = 0; at < count; at++) out[at] = value += least;
    return;
  }
  const mask = lowBits(width);
  for (let at = 0, bit = 0; at < count; at++, bit += width) {
    let word = load<u64>(from + (bit >> 3)) >> (bit & 7);
    if (width > 56) word |= ((load<u8>(from + (bit >> 3), 8) as u64) << 1) << (63 - (bit & 7));
    out[at] = value += least + (word & mask);
  }
}

/** Reads `count` numbers of 4 or 8 bytes. Returns the end of the stream. */
export function readDeltas(from: usize, end: usize, valueBytes: i32, count: i32, out: Slice<u64>): usize {
  const blockSize = readVarint(from, end);
  const miniblocks = readVarint(afterVarint, end);
  const stated = readVarint(afterVarint, end);
  if (miniblocks === 0 || miniblocks > blockSize || blockSize > 1 << 20 || stated !== (count as u64)) {
    fail(FAULT_BAD_HEADER, 0);
  }
  if (blockSize % (miniblocks * 8) !== 0) fail(FAULT_BAD_HEADER, 0);
  const size = (blockSize / miniblocks) as i32;
  out[0] = readZigzag(afterVarint, end);
  let at = afterVarint;
  for (let done = 1; done < count; ) {
    const least = readZigzag(at, end);
    const widths = afterVarint;
    at = widths + (miniblocks as usize);
    if (at > end) fail(FAULT_CUT_SHORT, 0);
    for (let index = 0; index < (miniblocks as i32) && done < count; index++) {
      const width = load<u8>(widths + index) as i32;
      const length = min(size, count - done);
      if (width > 64) fail(FAULT_BAD_HEADER, 0);
      if (at + ((length * width + 7) >> 3) > end) fail(FAULT_CUT_SHORT, 0);
      addUp(at, width, least, length, out.from(done));
      at += (size * width) >> 3;
      done += length;
    }
  }
  if (valueBytes === 4) for (let index = 0; index < count; index++) out[index] &= lowBits(32);
  return at;
}

/** DELTA_LENGTH_BYTE_ARRAY: the lengths, then the bytes. */
export function readDeltaLengths(from: usize, end: usize, count: i32, out: Slice<u64>): void {
  let at = readDeltas(from, end, 4, count, out);
  for (let index = 0; index < count; index++) {
    const length = out[index];
    if ((at as u64) + length > (end as u64)) fail(FAULT_CUT_SHORT, 0);
    out[index] = bytesCell(at, length as u32);
    at += length as usize;
  }
}

/** DELTA_BYTE_ARRAY: how much each value shares with the one before, then the rest of each. */
export function readDeltaStrings(from: usize, end: usize, count: i32, out: Slice<u64>): void {
  const shared = allocateSlice<u64>(count);
  readDeltaLengths(readDeltas(from, end, 4, count, shared), end, count, out);
  let total: f64 = 0;
  for (let index = 0; index < count; index++) total += (shared[index] as f64) + (lengthOf(out[index]) as f64);
  let at = allocate(total);
  let previous: u64 = 0;
  for (let index = 0; index < count; index++) {
    if (shared[index] > (lengthOf(previous) as u64)) fail(FAULT_BAD_HEADER, 0);
    const start = at;
    at = copyBytes(out[index], copyBytes(bytesCell(addressOf(previous), shared[index] as u32), at));
    out[index] = previous = bytesCell(start, (at - start) as u32);
  }
}

function packMiniblock(deltas: Slice<u64>, width: i32, out: usize): void {
  let at = out;
  let pending: u64 = 0;
  let bits = 0;
  for (let index = 0; index < MINIBLOCK; index++) {
    pending |= deltas[index] << bits;
    bits += width;
    if (bits < 64) continue;
    store<u64>(at, pending);
    at += 8;
    bits -= 64;
    pending = (deltas[index] >> 1) >> (width - bits - 1);
  }
  store<u64>(at, pending);
}

/** Encodes the steps to each of `count` values from the one before it. */
function writeBlock(values: Slice<u64>, count: i32, out: usize): usize {
  let least = i64.MAX_VALUE;
  for (let at = 0; at < count; at++) least = min(least, (values[at] - values[at - 1]) as i64);
  const widths = writeZigzag(least, out);
  store<u32>(widths, 0);
  let end = widths + BLOCK / MINIBLOCK;
  for (let start = 0; start < count; start += MINIBLOCK) {
    const length = min(MINIBLOCK, count - start);
    let used: u64 = 0;
    for (let at = 0; at < length; at++) used |= DELTAS[at] = values[start + at] - values[start + at - 1] - least;
    if (used === 0) continue;
    for (let at = length; at < MINIBLOCK; at++) DELTAS[at] = 0;
    const width = 64 - (clz(used) as i32);
    store<u8>(widths + start / MINIBLOCK, width);
    packMiniblock(DELTAS, width, end);
    end += (width * MINIBLOCK) / 8;
  }
  return end;
}

/** For 64-bit numbers. Needs at most `9 * count + 320` bytes. Returns the end. */
export function writeDeltas(values: Slice<u64>, count: i32, out: usize): usize {
  let end = writeVarint(count, writeVarint(BLOCK / MINIBLOCK, writeVarint(BLOCK, out)));
  end = writeZigzag(count > 0 ? values[0] : 0, end);
  for (let at = 1; at < count; at += BLOCK) end = writeBlock(values.from(at), min(BLOCK, count - at), end);
  return end;
}

/** DELTA_LENGTH_BYTE_ARRAY. Needs the bytes of the strings, and what `writeDeltas` needs. Returns the end. */
export function writeDeltaLengths(cells: Slice<u64>, count: i32, out: usize): usize {
  const marked = mark();
  const lengths = allocateSlice<u64>(count);
  for (let at = 0; at < count; at++) lengths[at] = lengthOf(cells[at]);
  let end = writeDeltas(lengths, count, out);
  for (let at = 0; at < count; at++) end = copyBytes(cells[at], end);
  release(marked);
  return end;
}
