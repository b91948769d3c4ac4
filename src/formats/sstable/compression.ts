import { damaged } from "../../model/errors.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { DataInput } from "./data-input.ts";
import type { Version } from "./versions.ts";

export interface Compression {
  readonly codec: string;
  readonly uncompressedBytes: number;
  readonly chunks: number;
  /** Where in CompressionInfo.db the chunks' offsets are. */
  readonly offsetsAt: number;
}

/** The options can hold a dictionary. */
const LONGEST_HEADER = 4 * MIB;

/**
 * CompressionInfo.db := class:s16 n:i32 (s16 s16)* chunkLength:i32 [maxLength:i32] uncompressed:i64 n:i32 offset:i64*
 * `maxLength` came with Cassandra 4.
 */
export function readCompression(file: ByteSource, version: Version): Compression {
  const start = new DataInput(file.read(0, Math.min(file.size, 4 * KIB)));
  const codec = start.bytes16().toString("latin1").replace(/^.*\./, "");
  const hasOptions = start.bytes.readUInt32BE(new DataInput(start.bytes, start.at).skip(4)) > 0;
  const reader = hasOptions ? new DataInput(file.read(0, Math.min(file.size, LONGEST_HEADER)), start.at) : start;
  reader.list(() => [reader.bytes16(), reader.bytes16()]);
  const chunkLength = reader.i32();
  if (version.cassandra4) reader.skip(4); // maxLength
  const uncompressedBytes = reader.long();
  const chunks = reader.u32();
  if (uncompressedBytes < 0 || uncompressedBytes > chunks * chunkLength || reader.at + 8 * chunks > file.size) {
    throw damaged(
      `${chunks} chunks of ${chunkLength} bytes fit neither this file nor ${uncompressedBytes} bytes of data`,
    );
  }
  return { codec, uncompressedBytes, chunks, offsetsAt: reader.at };
}
