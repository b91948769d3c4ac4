import { createHash } from "node:crypto";
import { crc32 } from "../../../formats/crc32.ts";
import { LARGEST_CHUNK } from "../../../formats/sstable/chunks.ts";
import { DataInput } from "../../../formats/sstable/data-input.ts";
import { asFailure, damaged, decoding } from "../../../model/errors.ts";
import { KIB, MIB } from "../../../model/units.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import { type ByteSource, readWhole, withFile } from "../../../storage/files.ts";
import { COMPONENT } from "../metadata/names.ts";
import type { Sstable } from "../metadata/sstable.ts";

interface DataCheck {
  readonly data: string;
  readonly digest?: string;
  /** CompressionInfo.db. Each chunk of the data then ends with its checksum. */
  readonly compressed?: { readonly path: string; readonly offsetsAt: number; readonly chunks: number };
  /** CRC.db := chunkLength:i32 checksum:u32*, for data that is not compressed. */
  readonly checksums?: string;
  /** `ka` and `la` use Adler-32. */
  readonly adler: boolean;
}

interface Chunk {
  readonly end: number;
  /** Absent: in its last four bytes if the data is compressed, else nowhere. */
  readonly checksum?: number;
}

const ADLER_MODULUS = 65_521;

export function dataCheckOf({ data, components, compression, format }: Sstable): DataCheck {
  const info = components.get(COMPONENT.compression)?.path;
  return {
    data: data.path,
    digest: [...components].find(([name]) => /^Digest\.(crc32|adler32|sha1)$/.test(name))?.[1].path,
    compressed: compression && info ? { ...compression, path: info } : undefined,
    checksums: components.get(COMPONENT.checksums)?.path,
    adler: !format.hasRows,
  };
}

function adler32(bytes: Uint8Array, initial: number = 1): number {
  let low = initial & 0xffff;
  let high = initial >>> 16;
  for (let start = 0; start < bytes.length; start += 2048) {
    for (let i = start, end = Math.min(bytes.length, start + 2048); i < end; i++) {
      low += bytes[i];
      high += low;
    }
    low = low % ADLER_MODULUS;
    high = high % ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}

function* chunksOf({ compressed, checksums }: DataCheck, size: number): Generator<Chunk> {
  if (compressed) {
    const offsets = new DataInput(readWhole(compressed.path), compressed.offsetsAt);
    if (compressed.chunks === 0 ? size > 0 : offsets.long() !== 0)
      throw damaged(`${compressed.path}: no chunk starts at byte 0`);
    for (let i = 1; i <= compressed.chunks; i++) yield { end: i < compressed.chunks ? offsets.long() : size };
    return;
  }
  const stored = checksums === undefined ? undefined : new DataInput(readWhole(checksums));
  const length = stored ? decoding(String(checksums), () => stored.i32()) : MIB;
  if (stored && !(length > 0 && stored.remaining >= 4 * Math.ceil(size / length))) {
    throw damaged(`${checksums}: it does not cover the ${size} bytes of data`);
  }
  for (let start = 0; start < size; start += length)
    yield { end: Math.min(size, start + length), checksum: stored?.u32() };
}

/** The digests that a sound file may have. Cassandra 2.1 left the chunks' own checksums out of it. */
function checkChunks(check: DataCheck, file: ByteSource, context: JobContext): string[] {
  const sum = check.adler ? adler32 : crc32;
  const sha1 = check.digest?.endsWith(".sha1") ? createHash("sha1") : undefined;
  const initial = check.adler ? 1 : 0;
  let whole = initial;
  let bodies = initial;
  let start = 0;
  let buffer = Buffer.allocUnsafe(64 * KIB);
  for (const { end, checksum } of chunksOf(check, file.size)) {
    const trailer = check.compressed ? 4 : 0;
    if (end - start < trailer || end - start > LARGEST_CHUNK)
      throw damaged(`a chunk is said to run from byte ${start} to ${end}`);
    if (end - start > buffer.length) buffer = Buffer.allocUnsafe(end - start);
    const bytes = file.read(start, end - start, buffer);
    const body = bytes.subarray(0, bytes.length - trailer);
    const stored = check.compressed ? bytes.readUInt32BE(body.length) : checksum;
    if (stored !== undefined && stored !== sum(body))
      throw damaged(`the chunk at byte ${start} does not match its checksum`);
    whole = sum(bytes, whole);
    if (check.adler) bodies = sum(body, bodies);
    sha1?.update(bytes);
    context.advance(bytes.length);
    start = end;
  }
  return [String(whole), ...(check.adler ? [String(bodies)] : []), ...(sha1 ? [sha1.digest("hex")] : [])];
}

/** Reads one Data.db against its chunk checksums and its digest. The result is what is wrong, if anything. */
export const CHECK_DATA: Job<DataCheck, string | undefined> = {
  engine: "sstable",
  name: "check-data",
  run(check: DataCheck, context: JobContext): string | undefined {
    try {
      const digests = decoding(check.data, () => withFile(check.data, (file) => checkChunks(check, file, context)));
      const stored = check.digest && readWhole(check.digest, KIB).toString("latin1").trim().split(/\s/)[0];
      if (stored === undefined || digests.includes(stored)) return undefined;
      return `${check.digest}: it does not match the data, whose digest is ${digests[0]}`;
    } catch (error) {
      const failure = asFailure(error);
      if (failure?.kind === "damaged") return failure.message;
      throw error;
    }
  },
};
