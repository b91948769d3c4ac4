/**
 * block := entry* restart:u32* count:u32
 * entry := shared:varint unshared:varint valueSize:varint keyRest value
 * A restart is the offset of an entry that shares nothing with the key before it.
 * This file serves index and meta blocks. Data blocks are the kernel's.
 */
import type { BlockHandle, InternalKey } from "./format.ts";
import { decodeKey } from "./keys.ts";

/** The top four bits of the count are flags. */
const COUNT_MASK = 0x0fffffff;
const UNIFORM_KEYS = 1 << 29;
const LONGEST_VARINT = 10;
const LONGEST_NAME = 4096;

export class BlockCursor {
  readonly bytes: Buffer;
  readonly restarts: number;
  /** The next byte to read. */
  at = 0;
  shared = 0;
  keySize = 0;
  readonly #end: number;
  readonly #sizedValues: boolean;
  #key = Buffer.allocUnsafe(64);
  #valueEnd = 0;

  /** Without `sizedValues` entries have no `valueSize`, and the caller has to read each value to its end. */
  constructor(bytes: Buffer, sizedValues: boolean = true) {
    if (bytes.length < 4) throw new Error(`a block of ${bytes.length} bytes is too short`);
    const count = bytes.readUInt32LE(bytes.length - 4);
    this.bytes = bytes;
    this.restarts = count & COUNT_MASK;
    this.#end = bytes.length - 4 - 4 * this.restarts;
    this.#sizedValues = sizedValues;
    if (this.#end < 0 || count & ~(COUNT_MASK | UNIFORM_KEYS)) throw new Error("a block has a wrong restart count");
  }

  /** The following `next` gives the entry at that restart. */
  seekRestart(restart: number): void {
    this.at = this.#valueEnd = restart === 0 ? 0 : this.bytes.readUInt32LE(this.#end + 4 * restart);
    this.keySize = 0;
    if (this.at > this.#end) throw new Error("a restart lies outside its block");
  }

  /** Moves to the next entry, leaving `at` on its value. */
  next(): boolean {
    if (this.#sizedValues) this.at = this.#valueEnd;
    if (this.at === this.#end) return false;
    const shared = this.varint();
    const unshared = this.varint();
    const valueSize = this.#sizedValues ? this.varint() : 0;
    this.#valueEnd = this.at + unshared + valueSize;
    if (shared > this.keySize || this.#valueEnd > this.#end) throw new Error("an entry overruns its block");
    this.shared = shared;
    this.keySize = shared + unshared;
    if (this.keySize > this.#key.length) this.#key = Buffer.concat([this.#key], 2 * this.keySize);
    for (let i = 0; i < unshared; i++) this.#key[shared + i] = this.bytes[this.at + i];
    this.at += unshared;
    return true;
  }

  /** Valid until the cursor moves. */
  key(): Buffer {
    return this.#key.subarray(0, this.keySize);
  }

  internalKey(): InternalKey {
    return decodeKey(this.#key, this.keySize);
  }

  valueText(): string {
    return this.bytes.toString("latin1", this.at, this.#valueEnd);
  }

  keyByte(at: number): number {
    return this.#key[at];
  }

  /** For a name of `keySize` characters. Names differ mostly at their ends. */
  hasKey(name: string): boolean {
    let at = name.length - 1;
    while (at >= 0 && this.#key[at] === name.charCodeAt(at)) at--;
    return at < 0;
  }

  value(): Buffer {
    return this.bytes.subarray(this.at, this.#valueEnd);
  }

  varint(): number {
    for (let value = 0, scale = 1; this.at < this.#end && scale < 2 ** 56; scale *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new Error("a number overruns its block");
  }

  /** handle := offset:varint size:varint */
  handle(): BlockHandle {
    return { offset: this.varint(), size: this.varint() };
  }
}

/** Returns where it ends. */
export function writeVarint(bytes: Uint8Array, start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[at++] = (rest % 0x80) | 0x80;
  bytes[at] = rest;
  return at + 1;
}

export function encodeVarint(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(LONGEST_VARINT);
  return bytes.subarray(0, writeVarint(bytes, 0, value));
}

/** For sequences, which a `number` cannot hold. */
export function encodeVarint64(value: bigint): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}

export function encodeHandle({ offset, size }: BlockHandle): Buffer {
  return Buffer.concat([encodeVarint(offset), encodeVarint(size)]);
}

export function encodeU32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export type BlockEntry = readonly [key: Uint8Array, value: Uint8Array];

/** Every entry is a restart. */
export function encodeBlock(entries: readonly BlockEntry[]): Buffer {
  const encoded = entries.map(([key, value]) =>
    Buffer.concat([encodeVarint(0), encodeVarint(key.length), encodeVarint(value.length), key, value]),
  );
  const restarts = [0];
  for (const entry of encoded.slice(0, -1)) restarts.push(restarts[restarts.length - 1] + entry.length);
  return Buffer.concat([...encoded, ...restarts.map(encodeU32), encodeU32(restarts.length)]);
}

/** The metaindex and the properties: values by name, in byte order. */
export function encodeNamed(values: ReadonlyMap<string, Uint8Array>): Buffer {
  const sorted = [...values].sort(([a], [b]) => (a < b ? -1 : 1));
  return encodeBlock(sorted.map(([name, value]) => [Buffer.from(name, "latin1"), value]));
}

function nextNamed(cursor: BlockCursor): boolean {
  const found = cursor.next();
  if (cursor.keySize > LONGEST_NAME) throw new Error(`a name is longer than ${LONGEST_NAME} bytes`);
  return found;
}

export function decodeMetaindex(block: Buffer): Map<string, BlockHandle> {
  const handles = new Map<string, BlockHandle>();
  for (const cursor = new BlockCursor(block); nextNamed(cursor); )
    handles.set(cursor.key().toString("latin1"), cursor.handle());
  return handles;
}

/** The properties. It searches the block each time, since thousands of tables may be open. */
export class NamedValues {
  readonly #block: Buffer;

  /** Checks the whole block, so that no later call throws. */
  constructor(block: Buffer) {
    this.#block = block;
    for (const cursor = new BlockCursor(block); nextNamed(cursor); );
  }

  *keys(): Generator<string> {
    for (const cursor = new BlockCursor(this.#block); cursor.next(); ) yield cursor.key().toString("latin1");
  }

  /** A view of the block. */
  get(name: string): Buffer | undefined {
    for (const cursor = new BlockCursor(this.#block); cursor.next(); ) {
      if (cursor.keySize === name.length && cursor.hasKey(name)) return cursor.value();
    }
    return undefined;
  }
}
