import { fail } from "./host";
import { FAULT_CUT_SHORT } from "./shared";

/** Where the last varint that was read ends. */
export let afterVarint: usize = 0;

export function readVarint(from: usize, end: usize): u64 {
  let value: u64 = 0;
  for (let at = from, shift: u64 = 0; at < end && shift < 70; shift += 7) {
    const byte = load<u8>(at++) as u64;
    value |= (byte & 127) << shift;
    afterVarint = at;
    if (byte < 128) return value;
  }
  fail(FAULT_CUT_SHORT, 0);
  return 0;
}

export function readZigzag(from: usize, end: usize): i64 {
  const folded = readVarint(from, end);
  return ((folded >> 1) as i64) ^ -((folded & 1) as i64);
}

export function writeVarint(value: u64, out: usize): usize {
  let at = out;
  let rest = value;
  for (; rest >= 128; rest >>= 7) store<u8>(at++, (rest | 128) as u8);
  store<u8>(at, rest as u8);
  return at + 1;
}

export function writeZigzag(value: i64, out: usize): usize {
  return writeVarint(((value << 1) ^ (value >> 63)) as u64, out);
}
