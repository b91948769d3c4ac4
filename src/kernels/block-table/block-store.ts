// Compresses blocks and appends them with their trailers to a buffer, which the caller writes out when it is full.
//   trailer := codec:u8 checksum:u32
import { Bytes, storeVarint } from "../common/bytes";
import { compressLz4, compressSnappy } from "../common/compress";
import { COMPRESSOR_LZ4, COMPRESSOR_NONE, COMPRESSOR_SNAPPY } from "./abi";
import { checksumOf } from "./checksum";
import { compressBlock, writeOut } from "./host";
import { checksumKind, codecId, compressor, contextBase, worstRatio } from "./settings";

export const TRAILER_BYTES: u32 = 5;
const BUFFER_BYTES: usize = 512 << 10;

const buffer = new Bytes();
/** Where in its file the next block starts. */
export let fileBytes: u64 = 0;
export let compressedDataBlocks: u64 = 0;

export function flushStore(): void {
  if (buffer.size !== 0) writeOut(buffer.start, buffer.size);
  buffer.size = 0;
}

/** Makes room for a block of this raw size however badly it compresses, and returns where it goes. */
export function reserveStore(size: usize): usize {
  const needed = size + size / 6 + 256;
  if (buffer.size + needed > BUFFER_BYTES) flushStore();
  return buffer.room(max(needed, BUFFER_BYTES - min(buffer.size, BUFFER_BYTES)));
}

function seal(size: usize, id: i32): u32 {
  const start = buffer.end;
  store<u8>(start + size, id);
  store<u32>(start + size, checksumOf(checksumKind, u32(i64(contextBase)), start, size + 1, f64(fileBytes)), 1);
  buffer.size += size + TRAILER_BYTES;
  fileBytes += size + TRAILER_BYTES;
  return u32(size);
}

/** For a block that is plain, or in the output's codec already. Both return the stored size without the trailer. */
export function storeAsIs(start: usize, size: usize, isCompressed: bool): u32 {
  memory.copy(reserveStore(size), start, size);
  return seal(size, isCompressed ? codecId : 0);
}

/** Compressed if that saves enough. */
export function storeBlock(start: usize, size: usize, isData: bool): u32 {
  if (compressor === COMPRESSOR_NONE) return storeAsIs(start, size, false);
  const to = reserveStore(size);
  let stored: usize;
  if (compressor === COMPRESSOR_SNAPPY) stored = compressSnappy(start, size, to);
  else if (compressor === COMPRESSOR_LZ4) {
    const body = storeVarint(to, size);
    stored = body - to + compressLz4(start, size, body, 5);
  } else stored = compressBlock(start, size, to, isData);
  if (f64(stored) >= f64(size) * worstRatio) return storeAsIs(start, size, false);
  compressedDataBlocks += u64(isData);
  return seal(stored, codecId);
}

export function resetStore(): void {
  fileBytes = compressedDataBlocks = 0;
}
