// Collects the hashes of what a Bloom filter has to hold: whole values, or the words of texts.
import { allocate, Slice } from "./arena";
import { termHash } from "./bloom";
import { addressOf, bytesCell, lengthOf } from "./cells";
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

/** A bit for each byte that may be part of a word: a letter, a digit, an underscore, or any byte beyond ASCII. @inline */
function wordBits(bytes: v128): i32 {
  const letters = within(v128.or(bytes, i8x16.splat(0x20)), 0x61, 0x7a);
  const others = v128.or(within(bytes, 0x30, 0x39), i8x16.eq(bytes, i8x16.splat(0x5f)));
  return i8x16.bitmask(v128.or(v128.or(letters, others), bytes));
}

/** Copies a text, if `folds` with its ASCII capitals made small. Returns whether it is all ASCII. */
function copyText(cell: u64, out: usize, folds: bool): bool {
  const length = lengthOf(cell) as i32;
  const caseBit = i8x16.splat(folds ? 0x20 : 0);
  let highBits = 0;
  for (let at = 0; at < length; at += 16) {
    const bytes = v128.load(addressOf(cell) + at);
    v128.store(out + at, v128.or(bytes, v128.and(within(bytes, 0x41, 0x5a), caseBit)));
    highBits |= i8x16.bitmask(bytes) & ((1 << min(16, length - at)) - 1);
  }
  // Spaces end the last word.
  v128.store(out + length, i8x16.splat(0x20));
  return highBits === 0;
}

function isAsciiWord(from: usize, end: usize): bool {
  let bits: u8 = 0;
  for (let at = from; at < end; at++) bits |= load<u8>(at);
  return bits < 0x80;
}

/** The text has to be followed by 16 spaces. */
function addWordsOf(hashes: ValuePool, text: usize, length: u32, isAscii: bool): void {
  let start: usize = 0;
  let inWord = 0;
  for (let at = text; at <= text + length; at += 16) {
    const bits = wordBits(v128.load(at));
    for (let borders = (bits ^ ((bits << 1) | inWord)) & 0xffff; borders !== 0; borders &= borders - 1) {
      const border = at + ctz(borders);
      if (inWord === 0) start = border;
      else if (isAscii || isAsciiWord(start, border)) addTerm(hashes, start, (border - start) as u32);
      else splitBeyondAscii(start, (border - start) as u32);
      inWord ^= 1;
    }
  }
}

/** Splits as the server's English analyser does. Where a run of word bytes is not all ASCII, JavaScript does. */
export function addWords(hashes: ValuePool, texts: ValuePool, ids: Slice<i32>, count: i32, folds: bool): void {
  let longest: u32 = 0;
  for (let row = 0; row < count; row++) if (ids[row] !== NONE) longest = max(longest, lengthOf(texts.cells[ids[row]]));
  const copy = allocate(longest as f64);
  let previous = NONE;
  for (let row = 0; row < count; row++) {
    const id = ids[row];
    if (id !== previous && id !== NONE) {
      const cell = texts.cells[id];
      addWordsOf(hashes, copy, lengthOf(cell), copyText(cell, copy, folds));
    }
    previous = id;
  }
}
