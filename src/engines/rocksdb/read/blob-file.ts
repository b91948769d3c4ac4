/**
 * blobFile := header record* footer
 * header   := magic:u32 version:u32 family:u32 hasTtl:u8 codec:u8 expiry:u64[2]
 * record   := keySize:u64 valueSize:u64 expiry:u64 headerChecksum:u32 checksum:u32 key value
 * footer   := magic:u32 count:u64 expiry:u64[2] checksum:u32
 * A record's `checksum` is of its key and value, and each other one of the fields before it.
 */

import { crc32c } from "../../../formats/crc32.ts";
import { decoding } from "../../../model/errors.ts";
import { type ByteSource, openFile, type ReadableFile } from "../../../storage/files.ts";

export const BLOB_MAGIC = 0x00248f37;
export const BLOB_VERSION = 1;
export const HEADER_BYTES = 30;
export const RECORD_HEADER_BYTES = 32;
export const VALUE_SIZE_AT = 8;
export const HEADER_CHECKSUM_AT = 24;
export const CHECKSUM_AT = 28;
export const FOOTER_BYTES = 32;
const FAMILY_AT = 8;
const CODEC_AT = 13;
const COUNT_AT = 4;
/** For each thread, so that many of them fit under a low limit on open files. */
const MOST_OPEN_FILES = 8;

export interface BlobReference {
  readonly file: number;
  /** Of the blob itself, which follows its record's header and key. */
  readonly offset: number;
  readonly size: number;
  readonly codec: number;
}

export const masked = (crc: number): number => (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;

export function encodeHeader(family: number, codec: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32LE(BLOB_VERSION, header.writeUInt32LE(BLOB_MAGIC));
  header.writeUInt32LE(family, FAMILY_AT);
  header[CODEC_AT] = codec;
  return header;
}

export function encodeFooter(count: number): Buffer {
  const footer = Buffer.alloc(FOOTER_BYTES);
  footer.writeUInt32LE(BLOB_MAGIC);
  footer.writeBigUInt64LE(BigInt(count), COUNT_AT);
  footer.writeUInt32LE(masked(crc32c(footer.subarray(0, CHECKSUM_AT))), CHECKSUM_AT);
  return footer;
}

export function unsoundBlob(key: Uint8Array, { offset }: BlobReference): Error {
  return new Error(`the blob at byte ${offset - RECORD_HEADER_BYTES - key.length} does not match its checksum`);
}

/** A record's header and key, which have to be those of the reference, and up to `valueBytes` of its value. */
export function startOfRecord(file: ByteSource, key: Uint8Array, reference: BlobReference, valueBytes: number): Buffer {
  const before = RECORD_HEADER_BYTES + key.length;
  const record = file.read(reference.offset - before, before + Math.min(valueBytes, reference.size));
  const sound =
    record.readBigUInt64LE(0) === BigInt(key.length) &&
    record.readBigUInt64LE(VALUE_SIZE_AT) === BigInt(reference.size) &&
    record.compare(key, 0, key.length, RECORD_HEADER_BYTES, before) === 0;
  if (!sound) throw unsoundBlob(key, reference);
  return record;
}

/** `crc` is that of the record's key and value. */
export function matchesChecksum(record: Buffer, crc: number): boolean {
  return masked(crc) === record.readUInt32LE(CHECKSUM_AT);
}

/** The blob, as stored. */
export function blobIn(file: ByteSource, key: Buffer, reference: BlobReference): Buffer {
  const record = startOfRecord(file, key, reference, reference.size);
  if (!matchesChecksum(record, crc32c(record.subarray(RECORD_HEADER_BYTES)))) throw unsoundBlob(key, reference);
  return record.subarray(RECORD_HEADER_BYTES + key.length);
}

/** Some of a family's blob files, of which the last few that were read stay open. */
export class BlobFiles {
  readonly #paths: ReadonlyMap<number, string>;
  readonly #open = new Map<number, ReadableFile>();

  constructor(paths: ReadonlyMap<number, string>) {
    this.#paths = paths;
  }

  /** Undefined for a file that is not among them. */
  read<T>(number: number, work: (file: ByteSource) => T): T | undefined {
    const path = this.#paths.get(number);
    return path === undefined
      ? undefined
      : decoding(path, () => work(this.#open.get(number) ?? this.#add(number, path)));
  }

  close(): void {
    for (const file of this.#open.values()) file.close();
    this.#open.clear();
  }

  #add(number: number, path: string): ReadableFile {
    if (this.#open.size === MOST_OPEN_FILES) this.close();
    const file = openFile(path);
    this.#open.set(number, file);
    return file;
  }
}
