// The checksums in block trailers and footers. The two kinds that engines default to are computed here.
import { CHECKSUM_CRC32C, CHECKSUM_NONE, CHECKSUM_XXH3 } from "./abi";
import { crc32c } from "./crc32c";
import { hashByLibrary } from "./host";
import { xxh3 } from "./xxh3";

function plainChecksum(kind: i32, start: usize, size: usize): u32 {
  if (kind === CHECKSUM_XXH3) return u32(xxh3(start, size - 1)) ^ (u32(load<u8>(start + size - 1)) * 0x6b9083d9);
  if (kind === CHECKSUM_CRC32C) return rotr<u32>(crc32c(start, size), 15) + 0xa282ead8;
  return kind === CHECKSUM_NONE ? 0 : hashByLibrary(kind, start, size);
}

/** Of a block with its codec byte, or of a footer, that lies at `offset` in its file. */
export function checksumOf(kind: i32, contextBase: u32, start: usize, size: usize, offset: f64): u32 {
  const context: u32 = contextBase === 0 ? 0 : contextBase ^ (u32(u64(offset)) + u32(u64(offset) >> 32));
  return plainChecksum(kind, start, size) + context;
}

/** Whether the trailer agrees with the block of `size` bytes before it. */
export function isIntact(kind: i32, contextBase: u32, start: usize, size: usize, offset: f64): bool {
  return (
    kind === CHECKSUM_NONE || checksumOf(kind, contextBase, start, size + 1, offset) === load<u32>(start + size, 1)
  );
}
