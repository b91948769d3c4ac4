import { crc32c } from "../../../formats/crc32.ts";
import { MIB } from "../../../model/units.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import type { WritableFile } from "../../../storage/disk.ts";
import type { ByteSource } from "../../../storage/files.ts";
import {
  BlobFiles,
  type BlobReference,
  encodeFooter,
  encodeHeader,
  HEADER_BYTES,
  matchesChecksum,
  RECORD_HEADER_BYTES,
  startOfRecord,
  unsoundBlob,
} from "../read/blob-file.ts";
import { takeNumber } from "./file-numbers.ts";
import type { BlobMove, OutputBlobFile } from "./merge-request.ts";

/** The most of a blob that is held at once, and about the least that is written at once. */
const PIECE_BYTES = MIB;

/** One new blob file. */
class BlobWriter {
  count = 0;
  /** Of the records alone, as the MANIFEST counts. */
  bytes = 0;
  readonly file: number;
  readonly path: string;
  readonly #target: WritableFile;
  #pending: Buffer[];
  #pendingBytes = 0;

  constructor(file: number, path: string, target: WritableFile, header: Buffer) {
    this.file = file;
    this.path = path;
    this.#target = target;
    this.#pending = [header];
  }

  append(piece: Buffer): void {
    this.#pending.push(piece);
    this.bytes += piece.length;
    this.#pendingBytes += piece.length;
    if (this.#pendingBytes >= PIECE_BYTES) this.#flush();
  }

  finish(): void {
    this.#pending.push(encodeFooter(this.count));
    this.#flush();
    this.#target.sync();
  }

  close(): void {
    this.#target.close();
  }

  #flush(): void {
    this.#target.write(Buffer.concat(this.#pending));
    this.#pending = [];
    this.#pendingBytes = 0;
  }
}

/** Copies the records that a merge keeps out of the blob files that are to go, as they are stored. */
export class BlobMover {
  readonly #move: BlobMove;
  readonly #context: JobContext;
  readonly #scratchPath: string;
  readonly #sources: BlobFiles;
  /** By codec, of which a file has only one. */
  readonly #writers = new Map<number, BlobWriter>();
  readonly #finished: OutputBlobFile[] = [];

  constructor(move: BlobMove, scratchPath: string, context: JobContext) {
    this.#move = move;
    this.#context = context;
    this.#scratchPath = scratchPath;
    this.#sources = new BlobFiles(move.from);
  }

  /** The blob's new place, or undefined if it stays. */
  move(key: Uint8Array, reference: BlobReference): BlobReference | undefined {
    return this.#sources.read(reference.file, (source) => {
      const writer = this.#writerFor(reference.codec, source.path);
      const offset = HEADER_BYTES + writer.bytes + RECORD_HEADER_BYTES + key.length;
      this.#copy(source, key, reference, writer);
      return { ...reference, file: writer.file, offset };
    });
  }

  finish(): OutputBlobFile[] {
    for (const [codec, writer] of this.#writers) this.#finish(codec, writer);
    return this.#finished;
  }

  /** Also after a failure, which leaves the files to the clean-up of the scratch folder. */
  close(): void {
    this.#sources.close();
    for (const writer of this.#writers.values()) writer.close();
  }

  #copy(source: ByteSource, key: Uint8Array, reference: BlobReference, writer: BlobWriter): void {
    const { offset, size } = reference;
    const start = startOfRecord(source, key, reference, PIECE_BYTES);
    let crc = crc32c(start.subarray(RECORD_HEADER_BYTES));
    this.#context.advance(start.length);
    writer.append(start);
    for (let done = PIECE_BYTES; done < size; done += PIECE_BYTES) {
      const piece = source.read(offset + done, Math.min(PIECE_BYTES, size - done));
      crc = crc32c(piece, crc);
      this.#context.advance(piece.length);
      writer.append(piece);
    }
    if (!matchesChecksum(start, crc)) throw unsoundBlob(key, reference);
    writer.count++;
  }

  #writerFor(codec: number, like: string): BlobWriter {
    const { family, numbers, maxFileBytes } = this.#move;
    const open = this.#writers.get(codec);
    if (open && open.bytes < maxFileBytes) return open;
    if (open) this.#finish(codec, open);
    const file = takeNumber(numbers);
    const path = `${this.#scratchPath}-blob-${file}`;
    const writer = new BlobWriter(file, path, this.#context.disk.create(path, like), encodeHeader(family, codec));
    this.#writers.set(codec, writer);
    return writer;
  }

  #finish(codec: number, writer: BlobWriter): void {
    const { file, path, count, bytes } = writer;
    writer.finish();
    this.#writers.delete(codec);
    writer.close();
    this.#finished.push({ file, path, count, bytes });
  }
}
