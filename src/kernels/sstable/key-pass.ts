// Reads a finished Index.db again, for the components that have to be sized by the number of keys.
import { Bytes } from "../common/bytes";
import { REGISTER_BITS, SUMMARY_INTERVAL } from "./abi";
import { Filter, Key, murmur2 } from "./keys";
import { Stream } from "./source";

/** The longest that an entry's two vints can be. */
export const NUMBERS_BYTES: u64 = 18;

/** entry := key offsetInIndex:u64le. `summaryOffsets` has where each starts, as u32le. */
export const summaryEntries = new Bytes();
export const summaryOffsets = new Bytes();
export const firstKey = new Bytes();
export const lastKey = new Bytes();
/** HyperLogLog's, a byte each. */
export const REGISTERS = memory.data(1 << REGISTER_BITS);

/** @inline */
function estimate(key: Key): void {
  const hash = murmur2(key.start, key.size, 0);
  const at = REGISTERS + usize(hash >> (64 - REGISTER_BITS));
  const rank = u8(clz((hash << REGISTER_BITS) | (1 << (REGISTER_BITS - 1))) + 1);
  if (rank > load<u8>(at)) store<u8>(at, rank);
}

function sample(key: Key, offset: u64): void {
  if (offset === 0) firstKey.assign(key.start, key.size);
  summaryOffsets.push<u32>(u32(summaryEntries.size));
  summaryEntries.append(key.start, key.size);
  summaryEntries.push<u64>(offset);
}

/** Moves past the end of an entry: its list of blocks, which can be longer than the buffer. @inline */
export function skipBlocks(stream: Stream): void {
  let left = stream.vint();
  while (!stream.skip(left)) {
    left -= stream.end - stream.at;
    stream.at = stream.end;
    stream.refill();
  }
}

const key = new Key();

/** Adds every key to the filter's window. The pass for its first window also makes the summary and the estimate. */
export function passOverKeys(stream: Stream, filter: Filter, keysBefore: f64): void {
  for (let count = u64(keysBefore); stream.offset < stream.length; count++) {
    const offset = stream.offset;
    const size = stream.enterKey();
    key.assign(stream.at - size, size);
    filter.add(key);
    if (filter.windowAt === 0) {
      estimate(key);
      lastKey.assign(key.start, key.size);
      if (count % SUMMARY_INTERVAL === 0) sample(key, offset);
    }
    stream.need(usize(min(NUMBERS_BYTES, stream.length - stream.offset)));
    stream.vint();
    skipBlocks(stream);
  }
}
