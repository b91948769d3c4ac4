// CRC-32C. WebAssembly has no instruction for it, so most of the input is folded away with plain xors first:
// x^209 + x^144 + x^54 + x^39 + x^14 + 1 is a multiple of its polynomial, and so is that with every exponent times 8.
// Hence a byte may be cleared if it is xored into the bytes 65, 155, 170, 195 and 209 places later.
import { Bytes } from "../common/bytes";

const POLYNOMIAL: u32 = 0x82f63b78;
const REACH: usize = 209;
const MARGIN: usize = 224;

/** Table t gives the remainder of a byte followed by t zero bytes. */
const TABLES = memory.data(8 * 1024, 16);
for (let byte: u32 = 0; byte < 256; byte++) {
  let remainder = byte;
  for (let bit: u32 = 0; bit < 64; bit++) {
    remainder = (remainder >> 1) ^ (POLYNOMIAL & -(remainder & 1));
    if ((bit & 7) === 7) store<u32>(TABLES + ((bit >> 3) << 10) + (byte << 2), remainder);
  }
}

const cleared = new Bytes();
const remaining = memory.data(256, 16);

/** @inline */
function lookUp(word: u32, table: usize): u32 {
  return (
    load<u32>(TABLES + ((table + 3) << 10) + ((word & 0xff) << 2)) ^
    load<u32>(TABLES + ((table + 2) << 10) + (((word >> 8) & 0xff) << 2)) ^
    load<u32>(TABLES + ((table + 1) << 10) + (((word >> 16) & 0xff) << 2)) ^
    load<u32>(TABLES + (table << 10) + ((word >> 24) << 2))
  );
}

function byTable(crc: u32, at: usize, size: usize): u32 {
  const end = at + size;
  for (; at + 8 <= end; at += 8) crc = lookUp(load<u32>(at) ^ crc, 4) ^ lookUp(load<u32>(at, 4), 0);
  for (; at < end; at++) crc = (crc >> 8) ^ load<u32>(TABLES + (((crc ^ load<u8>(at)) & 0xff) << 2));
  return crc;
}

/**
 * Sixteen bytes with all that earlier ones moved into them. `history` is `REACH` before their place among the cleared.
 * @inline
 */
function gather(input: usize, history: usize): v128 {
  const far = v128.xor(v128.xor(v128.load(history), v128.load(history, 14)), v128.load(history, 39));
  return v128.xor(v128.xor(far, v128.xor(v128.load(history, 54), v128.load(input))), v128.load(history, 144));
}

export function crc32c(input: usize, size: usize): u32 {
  if (size <= MARGIN) return ~byTable(u32.MAX_VALUE, input, size);
  const folded = (size - REACH) & ~15;
  const history = cleared.resize(REACH + folded + MARGIN);
  memory.fill(history, 0, REACH);
  // The initial value of the CRC: from here it reaches only the first four bytes of the input.
  store<u32>(history, u32.MAX_VALUE);
  for (let at: usize = 0; at < folded; at += 16) v128.store(history + at, gather(input + at, history + at), REACH);
  memory.fill(history + REACH + folded, 0, MARGIN);
  for (let at = folded; at < size; at += 16) v128.store(remaining + at - folded, gather(input + at, history + at));
  return ~byTable(0, remaining, size - folded);
}
