// Collects the hashes of what a Bloom filter has to hold: whole values, or the words of texts.
import { allocate, allocateSlice, Slice } from "./arena";
import { termHash } from "./bloom";
import { addressOf, bytesCell, lengthOf, scramble } from "./cells";
import { splitBeyondAscii } from "./host";
import { ValuePool } from "./pool";
import { NONE } from "./shared";

export function addTerm(hashes: ValuePool, address: usize, length: u32): void {
  hashes.intern(termHash(bytesCell(address, length)));
}

export function addValues(hashes: ValuePool, values: ValuePool, ids: Slice<i32>, count: i32): void {
  let previous = NONE;
  for (let row = 0; row < count; row++) {
    const id = ids[row];
    if (id !== previous && id !== NONE) hashes.intern(termHash(values.cells[id]));
    previous = id;
  }
}

/** Marks the bytes from `first` to `last`. @inline */
function within(bytes: v128, first: i8, last: i8): v128 {
  return i8x16.le_u(i8x16.sub(bytes, i8x16.splat(first)), i8x16.splat(last - first));
}

/**
 * Copies a text with a zero for each byte that cannot be part of a word, and one more at the end. What remains are
 * letters, digits, underscores and bytes beyond ASCII. With `folds`, ASCII capitals are made small. Returns the end.
 */
function copyWords(cell: u64, out: usize, folds: bool): usize {
  const caseBit = i8x16.splat(0x20);
  const folding = i8x16.splat(folds ? 0x20 : 0);
  for (let at: u32 = 0; at < lengthOf(cell); at += 16) {
    const bytes = v128.load(addressOf(cell) + at);
    const letters = within(v128.or(bytes, caseBit), 0x61, 0x7a);
    const others = v128.or(i8x16.eq(bytes, i8x16.splat(0x5f)), i8x16.lt_s(bytes, i8x16.splat(0)));
    const kept = v128.or(v128.or(letters, within(bytes, 0x30, 0x39)), others);
    v128.store(out + at, v128.and(v128.or(bytes, v128.and(letters, folding)), kept));
  }
  store<u8>(out + lengthOf(cell), 0);
  return out + lengthOf(cell) + 1;
}

/** A bit for each of 16 bytes that is not zero. @inline */
function nonZero(at: usize): u64 {
  return (i8x16.bitmask(i8x16.eq(v128.load(at), i8x16.splat(0))) ^ 0xffff) as u64;
}

function addWordAt(hashes: ValuePool, start: usize): void {
  let end = start;
  let highBits = 0;
  for (let length = 16; length === 16; end += length) {
    length = ctz(~nonZero(end)) as i32;
    highBits |= i8x16.bitmask(v128.load(end)) & ((1 << length) - 1);
  }
  if (highBits === 0) addTerm(hashes, start, (end - start) as u32);
  else splitBeyondAscii(start, (end - start) as u32);
}

/** Most words of a log repeat, and hashing each costs five times as much as looking it up among these. */
const RECENT_BITS = 12;

/** `recent` holds words of under eight bytes that have been added, each as a number in the slot that it hashes to. */
function addCopiedWords(hashes: ValuePool, from: usize, end: usize, recent: Slice<u64>): void {
  const ones = u64.MAX_VALUE / 255;
  memory.fill(end, 0, 64);
  let previous: u64 = 0;
  for (let at = from; at < end; at += 64) {
    const bits = nonZero(at) | (nonZero(at + 16) << 16) | (nonZero(at + 32) << 32) | (nonZero(at + 48) << 48);
    for (let starts = bits & ~((bits << 1) | (previous >> 63)); starts !== 0; starts &= starts - 1) {
      const start = at + (ctz(starts) as usize);
      const bytes = load<u64>(start);
      // The lowest bit that is set lies in the first zero byte.
      const zeros = (bytes - ones) & ~bytes & (ones << 7);
      const word = bytes & (zeros ^ (zeros - 1));
      const slot = (scramble(word) >> (64 - RECENT_BITS)) as i32;
      if (recent[slot] === word) continue;
      if (zeros !== 0) recent[slot] = word;
      addWordAt(hashes, start);
    }
    previous = bits;
  }
}

/** Texts are copied until they take this much, and then split together. */
const COPIED_BYTES = 8192;

/** Splits as the server's English analyser does. Where a run of word bytes is not all ASCII, JavaScript does. */
export function addWords(hashes: ValuePool, texts: ValuePool, ids: Slice<i32>, count: i32, folds: bool): void {
  let longest: u32 = 0;
  for (let row = 0; row < count; row++) if (ids[row] !== NONE) longest = max(longest, lengthOf(texts.cells[ids[row]]));
  const copy = allocate((COPIED_BYTES + 32 + longest) as f64);
  const recent = allocateSlice<u64>(1 << RECENT_BITS);
  memory.fill(recent.address(0), 0, 8 << RECENT_BITS);
  let end = copy;
  for (let row = 0; row < count; row++) {
    const id = ids[row];
    if (id === NONE || (row > 0 && id === ids[row - 1])) continue;
    end = copyWords(texts.cells[id], end, folds);
    if (end - copy < (COPIED_BYTES as usize)) continue;
    addCopiedWords(hashes, copy, end, recent);
    end = copy;
  }
  addCopiedWords(hashes, copy, end, recent);
}
