import { damaged } from "../../model/errors.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import type { Version } from "./versions.ts";

export interface Compression {
  /** The class name, without its package. */
  readonly codec: string;
  readonly chunkLength: number;
  /** A chunk of this size or more is not compressed. */
  readonly maxLength?: number;
  readonly level?: number;
  readonly dictionary?: Uint8Array;
  readonly uncompressedBytes: number;
  readonly chunks: number;
  /** Where in CompressionInfo.db the chunks' offsets are. */
  readonly offsetsAt: number;
}

export type Codec = "LZ4" | "Snappy" | "Deflate" | "Zstd" | "Noop";

/** How an output is compressed. */
export interface CompressionChoice {
  readonly codec: Codec;
  readonly chunkLength: number;
  readonly level?: number;
}

/** The options can hold a dictionary. */
const LONGEST_HEADER = 4 * MIB;
const LEVEL = "compression_level";
const CLASS = /^(?:org\.apache\.cassandra\.io\.compress\.)?(LZ4|Snappy|Deflate|Zstd|Noop)(?:WithDicts)?Compressor$/;

/** Undefined for any other class, such as one that encrypts. */
export function codecOf(className: string): Codec | undefined {
  return CLASS.exec(className)?.[1] as Codec | undefined;
}

/**
 * CompressionInfo.db := class:s16 n:i32 (s16 s16)* chunkLength:i32 [maxLength:i32] uncompressed:i64 n:i32 offset:i64*
 * `maxLength` came with Cassandra 4. ScyllaDB cuts a dictionary into options `.dictionary.00000000` and so on.
 */
export function readCompression(file: ByteSource, version: Version): Compression {
  const start = new DataInput(file.read(0, Math.min(file.size, 4 * KIB)));
  const codec = start.bytes16().toString("latin1").replace(/^.*\./, "");
  const hasOptions = start.bytes.readUInt32BE(new DataInput(start.bytes, start.at).skip(4)) > 0;
  const reader = hasOptions ? new DataInput(file.read(0, Math.min(file.size, LONGEST_HEADER)), start.at) : start;
  const options = new Map(reader.list((): [string, Buffer] => [reader.bytes16().toString("latin1"), reader.bytes16()]));
  const pieces = [...options].filter(([name]) => name.startsWith(".dictionary.")).sort(([a], [b]) => (a < b ? -1 : 1));
  const chunkLength = reader.i32();
  const maxLength = version.cassandra4 ? reader.i32() : undefined;
  const uncompressedBytes = reader.long();
  const chunks = reader.u32();
  if (uncompressedBytes < 0 || uncompressedBytes > chunks * chunkLength || reader.at + 8 * chunks > file.size) {
    throw damaged(
      `${chunks} chunks of ${chunkLength} bytes fit neither this file nor ${uncompressedBytes} bytes of data`,
    );
  }
  return {
    codec,
    chunkLength,
    maxLength,
    level: Number(options.get(LEVEL)?.toString()) || undefined,
    dictionary: pieces.length > 0 ? Buffer.concat(pieces.map(([, piece]) => piece)) : undefined,
    uncompressedBytes,
    chunks,
    offsetsAt: reader.at,
  };
}

export function formatCompression(
  choice: CompressionChoice,
  version: Version,
  rawBytes: number,
  offsets: Buffer,
): Buffer {
  const out = new DataOutput().bytes16(Buffer.from(`${choice.codec}Compressor`));
  const levels = choice.codec === "Zstd" && choice.level !== undefined ? [choice.level] : [];
  out.list(levels, (level) => out.bytes16(Buffer.from(LEVEL)).bytes16(Buffer.from(String(level))));
  out.i32(choice.chunkLength);
  if (version.cassandra4) out.i32(0x7fffffff);
  return out
    .i64(rawBytes)
    .i32(offsets.length / 8)
    .put(offsets).bytes;
}
