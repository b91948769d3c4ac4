// Parquet's hybrid of runs and bit-packing, which holds dictionary codes and definition levels.
//   stream := (varint(count << 1) value | varint(groups << 1 | 1) groups of 8 values, packed from the low bit)*
import { fill, Slice } from "./arena";
import { lowBits } from "./cells";
import { fail } from "./host";
import { eightEqual, lookUpFour } from "./lanes";
import { FAULT_BAD_CODE, FAULT_BAD_HEADER, FAULT_CUT_SHORT } from "./shared";
import { afterVarint, readVarint, writeVarint } from "./varint";

/** The most that a one-byte header can announce. */
const GROUPS_PER_RUN = 63;
const LAST_GROUP = memory.data(32, 16);

/** @inline */
function lookUp(table: Slice<i32>, size: u32, code: u32): i32 {
  if (code >= size) fail(FAULT_BAD_CODE, 0);
  return table[code];
}

/** For a swizzle: the four bytes that hold each of four codes, the first of which starts at `bits`. @inline */
function bytesHolding(bits: v128): v128 {
  return i32x4.add(i32x4.mul(i32x4.shr_u(bits, 3), i32x4.splat(0x01010101)), i32x4.splat(0x03020100));
}

/** The factors that move each of four codes up to bit 7 of its lane. @inline */
function aligners(bits: v128): v128 {
  const powers = i8x16(-128, 64, 32, 16, 8, 4, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0);
  return i8x16.swizzle(powers, v128.or(v128.and(bits, i32x4.splat(7)), i32x4.splat(0x08080800)));
}

/** Spreads whole groups of codes of at most 16 bits into numbers. Returns whether all are below `size`. */
function spreadGroups(from: usize, width: i32, groups: i32, size: u32, out: usize): bool {
  const lowBitsAt = i32x4.mul(i32x4.splat(width), i32x4(0, 1, 2, 3));
  const highBitsAt = i32x4.add(lowBitsAt, i32x4.splat(4 * width));
  const lowBytes = bytesHolding(lowBitsAt);
  const highBytes = bytesHolding(highBitsAt);
  const lowFactors = aligners(lowBitsAt);
  const highFactors = aligners(highBitsAt);
  const mask = i32x4.splat((1 << width) - 1);
  let greatest = i32x4.splat(0);
  for (let group = 0; group < groups; group++) {
    const packed = v128.load(from + group * width);
    const low = v128.and(i32x4.shr_u(i32x4.mul(i8x16.swizzle(packed, lowBytes), lowFactors), 7), mask);
    const high = v128.and(i32x4.shr_u(i32x4.mul(i8x16.swizzle(packed, highBytes), highFactors), 7), mask);
    greatest = i32x4.max_u(greatest, i32x4.max_u(low, high));
    v128.store(out + 32 * group, low);
    v128.store(out + 32 * group, high, 16);
  }
  return groups === 0 || i32x4.all_true(i32x4.lt_u(greatest, i32x4.splat(size)));
}

function unpack(from: usize, width: i32, count: i32, table: Slice<i32>, size: u32, out: Slice<i32>): void {
  const groups = width <= 16 ? count >> 3 : 0;
  if (!spreadGroups(from, width, groups, size, out.address(0))) fail(FAULT_BAD_CODE, 0);
  for (let eight = out.address(0), end = out.address(8 * groups); eight < end; eight += 32) {
    v128.store(eight, lookUpFour(table, eight));
    v128.store(eight, lookUpFour(table, eight + 16), 16);
  }
  const mask = lowBits(width) as u32;
  for (let at = 8 * groups, bit = at * width; at < count; at++, bit += width) {
    out[at] = lookUp(table, size, ((load<u64>(from + (bit >> 3)) >> (bit & 7)) as u32) & mask);
  }
}

/** Writes `table[code]` for each of `count` codes. */
export function readHybrid(
  from: usize,
  end: usize,
  width: i32,
  count: i32,
  table: Slice<i32>,
  size: u32,
  out: Slice<i32>,
): void {
  if (width > 32) fail(FAULT_BAD_HEADER, 0);
  for (let at = from, done = 0; done < count; ) {
    const header = readVarint(at, end) as u32;
    const isBitPacked = (header & 1) === 1;
    const length = min(((header >> 1) as u64) << (isBitPacked ? 3 : 0), (count - done) as u64) as i32;
    const body = afterVarint;
    at = body + (((isBitPacked ? length * width : width) + 7) >> 3);
    if (at > end) fail(FAULT_CUT_SHORT, 0);
    if (isBitPacked) unpack(body, width, length, table, size, out.from(done));
    else fill(out.from(done), length, lookUp(table, size, (load<u64>(body) & lowBits((width + 7) & ~7)) as u32));
    done += length;
  }
}

/** codes := width:u8 stream */
export function readCodes(from: usize, end: usize, count: i32, table: Slice<i32>, size: u32, out: Slice<i32>): void {
  readHybrid(from + 1, end, load<u8>(from), count, table, size, out);
}

/** Whether the stream opens with a run of at least `count` ones: the levels of a page without nulls. */
export function allOnes(from: usize, end: usize, count: i32): bool {
  const header = readVarint(from, end);
  return (header & 1) === 0 && header >> 1 >= (count as u64) && afterVarint < end && load<u8>(afterVarint) === 1;
}

function runLength(values: Slice<i32>, count: i32): i32 {
  const first = i32x4.splat(values[0]);
  let length = 0;
  while (length + 4 <= count && !v128.any_true(v128.xor(first, v128.load(values.address(length))))) length += 4;
  while (length < count && values[length] === values[0]) length++;
  return length;
}

/** @inline */
function packEight(values: usize, width: i32, out: usize): void {
  if (width <= 14) {
    // Neighbours are joined into pairs, and pairs into fours.
    const narrow = i16x8.narrow_i32x4_u(v128.load(values), v128.load(values, 16));
    const pairs = i32x4.dot_i16x8_s(narrow, i32x4.splat(1 | (0x10000 << width)));
    const fours = v128.or(v128.and(pairs, i64x2.splat(u32.MAX_VALUE)), i64x2.shl(i64x2.shr_u(pairs, 32), 2 * width));
    const upper = i64x2.extract_lane(fours, 1) as u64;
    store<u64>(out, i64x2.extract_lane(fours, 0) | (upper << (4 * width)));
    store<u64>(out, upper >> (64 - 4 * width), 8);
  } else {
    let pending: u64 = 0;
    for (let index = 0, bit = 0; index < 8; index++, bit += width) {
      pending |= (load<u32>(values + index * 4) as u64) << (bit & 7);
      store<u64>(out + (bit >> 3), pending);
      pending >>= ((bit & 7) + width) & ~7;
    }
  }
}

/** The last few values, padded with zeros to a group. */
function padded(values: usize, count: i32): usize {
  memory.fill(LAST_GROUP, 0, 32);
  memory.copy(LAST_GROUP, values, count * 4);
  return LAST_GROUP;
}

function writeRun(value: i32, count: i32, width: i32, out: usize): usize {
  const at = writeVarint((count as u64) << 1, out);
  store<i32>(at, value);
  return at + ((width + 7) >> 3);
}

/** Needs at most `(width + 2) * (count / 8 + 1)` bytes. Returns the end. */
function writeHybrid(values: Slice<i32>, count: i32, width: i32, out: usize): usize {
  let end = out;
  for (let at = 0; at < count; ) {
    const run = runLength(values.from(at), count - at);
    if (run >= 8) {
      end = writeRun(values[at], run, width, end);
      at += run;
      continue;
    }
    const header = end++;
    let groups = 0;
    do {
      const group = values.address(at);
      packEight(at + 8 <= count ? group : padded(group, count - at), width, end);
      end += width;
      at += 8;
    } while (++groups < GROUPS_PER_RUN && at < count && !(at + 8 <= count && eightEqual(values.address(at))));
    store<u8>(header, (groups << 1) | 1);
  }
  return end;
}

/** The reverse of `readCodes`. */
export function writeCodes(codes: Slice<i32>, count: i32, width: i32, out: usize): usize {
  store<u8>(out, width);
  return writeHybrid(codes, count, width, out + 1);
}

/** levels := length:u32 stream. Without `levels`, no row is null. */
export function writeLevels(levels: Slice<i32> | null, count: i32, out: usize): usize {
  const end = levels ? writeHybrid(levels, count, 1, out + 4) : writeRun(1, count, 1, out + 4);
  store<u32>(out, (end - out - 4) as u32);
  return end;
}
