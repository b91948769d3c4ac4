/** The checksums of the files that are not tables: those inside a blob file, and those that a backup lists. */

import { setImmediate } from "node:timers/promises";
import { crc32c } from "../../../formats/crc32.ts";
import { MIB } from "../../../model/units.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import { type ByteSource, exists, openFile } from "../../../storage/files.ts";
import type { BackupFile } from "../metadata/backup.ts";
import {
  BLOB_MAGIC,
  BLOB_VERSION,
  CHECKSUM_AT,
  FOOTER_BYTES,
  HEADER_BYTES,
  HEADER_CHECKSUM_AT,
  masked,
  RECORD_HEADER_BYTES,
  VALUE_SIZE_AT,
} from "./blob-file.ts";

const BYTES_PER_READ = MIB;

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
      const size = Number(record.readBigUInt64LE(0) + record.readBigUInt64LE(VALUE_SIZE_AT));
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

/** A restore stops at a file that differs from what the backup lists. */
export function backupFileProblem(file: BackupFile, context: JobContext): Promise<string | undefined> {
  return problemIn(file.path, context, async (reader) =>
    file.crc32c === undefined || file.crc32c === (await reader.checksumOfNext(reader.size))
      ? undefined
      : "it does not match the checksum that the backup lists",
  );
}
