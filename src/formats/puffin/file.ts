// file := "PFA1" blob* "PFA1" footer:JSON footer-length:i32 flags:u32 "PFA1"        Integers are little-endian.
import * as z from "zod/mini";
import type { ByteSource } from "../../storage/files.ts";
import { COUNT, checked } from "../shape.ts";

const MAGIC = "PFA1";
const TAIL_BYTES = 12;

const FOOTER = z.object({
  blobs: z.array(
    z.object({
      type: z.string(),
      offset: COUNT,
      length: COUNT,
      "compression-codec": z.nullish(z.string()),
      properties: z.optional(z.record(z.string(), z.string())),
    }),
  ),
});

export type Blob = z.infer<typeof FOOTER>["blobs"][number];

/** Takes bytes that the caller may then reuse. */
export type Sink = (bytes: Uint8Array) => void;

export class PuffinWriter {
  readonly #sink: Sink;
  readonly #blobs: object[] = [];
  #size = 0;

  constructor(sink: Sink) {
    this.#sink = sink;
    this.#write(Buffer.from(MAGIC));
  }

  readonly #write = (bytes: Uint8Array): void => {
    this.#sink(bytes);
    this.#size += bytes.length;
  };

  async add(type: string, properties: Blob["properties"], fill: (sink: Sink) => Promise<void>): Promise<void> {
    const offset = this.#size;
    await fill(this.#write);
    const length = this.#size - offset;
    this.#blobs.push({ type, fields: [], "snapshot-id": 0, "sequence-number": 0, offset, length, properties });
  }

  /** Returns the size of the file. */
  finish(): number {
    const footer = Buffer.from(JSON.stringify({ blobs: this.#blobs }));
    const tail = Buffer.alloc(TAIL_BYTES);
    tail.writeInt32LE(footer.length);
    tail.write(MAGIC, TAIL_BYTES - MAGIC.length);
    this.#write(Buffer.concat([Buffer.from(MAGIC), footer, tail]));
    return this.#size;
  }
}

export function readBlobs(file: ByteSource): Blob[] {
  const tail = file.size >= TAIL_BYTES ? file.read(file.size - TAIL_BYTES, TAIL_BYTES) : undefined;
  if (tail?.toString("latin1", TAIL_BYTES - MAGIC.length) !== MAGIC) throw new Error("not a Puffin file, or cut short");
  if (tail.readUInt32LE(4) !== 0) throw new Error("its footer is compressed");
  const length = tail.readUInt32LE(0);
  return checked(FOOTER, JSON.parse(file.read(file.size - TAIL_BYTES - length, length).toString())).blobs;
}

/** GreptimeDB's blobs end with a protobuf message that describes them, and then its length as a u32. */
export function withLength(parts: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.concat([...parts, Buffer.alloc(4)]);
  bytes.writeUInt32LE(bytes.length - 4, bytes.length - 4);
  return bytes;
}

export function readDescription(file: ByteSource, { offset, length }: Blob): Buffer {
  const end = offset + length - 4;
  const size = file.read(end, 4).readUInt32LE();
  if (size > length - 4) throw new Error("an index is shorter than its description");
  return file.read(end - size, size);
}
