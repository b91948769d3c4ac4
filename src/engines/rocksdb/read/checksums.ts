/**
 * The checksums of the files that are not tables: those inside a blob file, and those that a backup lists.
 * blobFile := header record* footer
 * header   := magic:u32 version:u32 family:u32 hasTtl:u8 codec:u8 expiry:u64[2]
 * record   := keySize:u64 valueSize:u64 expiry:u64 headerChecksum:u32 checksum:u32 key value
 * footer   := magic:u32 count:u64 expiry:u64[2] checksum:u32
 */

import { setImmediate } from "node:timers/promises";
import { crc32c } from "@node-rs/crc32";
import { MIB } from "../../../model/units.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import { type ByteSource, exists, openFile } from "../../../storage/files.ts";
import type { BackupFile } from "../metadata/backup.ts";

const BLOB_MAGIC = 0x00248f37;
const BLOB_VERSION = 1;
const HEADER_BYTES = 30;
const RECORD_HEADER_BYTES = 32;
const HEADER_CHECKSUM_AT = 24;
const CHECKSUM_AT = 28;
const FOOTER_BYTES = 32;
const BYTES_PER_READ = MIB;

const masked = (crc: number): number => (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;

/** Reads a file from its start, a piece at a time. */
class SequentialReader {
  at = 0;
  readonly size: number;
  readonly #file: ByteSource;
  readonly #context: JobContext;
  #unread: Buffer = Buffer.alloc(0);

  constructor(file: ByteSource, context: JobContext) {
    this.size = file.size;
    this.#file = file;
    this.#context = context;
  }

  /** At most BYTES_PER_READ. */
  async take(length: number): Promise<Buffer> {
    if (length > this.#unread.length) {
      // Signals and progress need a turn of the event loop.
      await setImmediate();
      const piece = this.#file.read(this.at, Math.max(length, Math.min(BYTES_PER_READ, this.size - this.at)));
      this.#context.advance(piece.length - this.#unread.length);
      this.#unread = piece;
    }
    const bytes = this.#unread.subarray(0, length);
    this.#unread = this.#unread.subarray(length);
    this.at += length;
    return bytes;
  }

  async checksumOfNext(length: number): Promise<number> {
    let crc = 0;
    for (let left = length; left > 0; left -= BYTES_PER_READ) {
      crc = crc32c(await this.take(Math.min(left, BYTES_PER_READ)), crc);
    }
    return crc;
  }
}

type Check = (reader: SequentialReader) => Promise<string | undefined>;

async function problemIn(path: string, context: JobContext, check: Check): Promise<string | undefined> {
  if (!exists(path)) return `${path}: it is missing`;
  const file = openFile(path);
  try {
    const cause = await check(new SequentialReader(file, context));
    return cause && `${path}: ${cause}`;
  } finally {
    file.close();
  }
}

/** `recordBytes` is the MANIFEST's figure, which leaves out the header and the footer. */
export function blobFileProblem(
  path: string,
  family: number,
  recordBytes: number,
  context: JobContext,
): Promise<string | undefined> {
  return problemIn(path, context, async (reader) => {
    const end = HEADER_BYTES + recordBytes;
    if (reader.size !== end + FOOTER_BYTES)
      return `it has ${reader.size} bytes, and the MANIFEST says ${end + FOOTER_BYTES}`;
    const header = await reader.take(HEADER_BYTES);
    const expected = [BLOB_MAGIC, BLOB_VERSION, family];
    if (expected.some((value, i) => header.readUInt32LE(4 * i) !== value))
      return "it does not start with a blob file's header";
    while (reader.at < end) {
      const at = reader.at;
      const record = await reader.take(RECORD_HEADER_BYTES);
      const size = Number(record.readBigUInt64LE(0) + record.readBigUInt64LE(8));
      const sound =
        masked(crc32c(record.subarray(0, HEADER_CHECKSUM_AT))) === record.readUInt32LE(HEADER_CHECKSUM_AT) &&
        reader.at + size <= end &&
        masked(await reader.checksumOfNext(size)) === record.readUInt32LE(CHECKSUM_AT);
      if (!sound) return `the blob at byte ${at} does not match its checksum`;
    }
    const footer = await reader.take(FOOTER_BYTES);
    const sound = masked(crc32c(footer.subarray(0, CHECKSUM_AT))) === footer.readUInt32LE(CHECKSUM_AT);
    return sound ? undefined : "its footer does not match its checksum";
  });
}

/** The blob at `offset`, as stored. Its record has to hold this key and match its checksum. */
export function blobIn(file: ByteSource, key: Buffer, offset: number, size: number): Buffer {
  const before = RECORD_HEADER_BYTES + key.length;
  const record = file.read(offset - before, before + size);
  const sound =
    key.equals(record.subarray(RECORD_HEADER_BYTES, before)) &&
    masked(crc32c(record.subarray(RECORD_HEADER_BYTES))) === record.readUInt32LE(CHECKSUM_AT);
  if (!sound) throw new Error(`the blob at byte ${offset - before} does not match its checksum`);
  return record.subarray(before);
}

/** A restore stops at a file that differs from what the backup lists. */
export function backupFileProblem(file: BackupFile, context: JobContext): Promise<string | undefined> {
  return problemIn(file.path, context, async (reader) =>
    file.crc32c === undefined || file.crc32c === (await reader.checksumOfNext(reader.size))
      ? undefined
      : "it does not match the checksum that the backup lists",
  );
}
