import { Type } from "./thrift.ts";

/**
 * Writes a struct in Thrift's compact protocol. Each call takes a member's number in parquet.thrift, at most 15 above
 * the one before, and leaves out a value that is undefined. `end` closes a struct, the outermost too.
 */
export class ThriftWriter {
  readonly #outerIds: number[] = [];
  #id = 0;
  #buffer: Buffer;
  #length = 0;

  constructor(expectedBytes: number = 64) {
    this.#buffer = Buffer.allocUnsafe(expectedBytes);
  }

  get bytes(): Uint8Array {
    return this.#buffer.subarray(0, this.#length);
  }

  flag(id: number, value?: boolean): this {
    return value === undefined ? this : this.#member(id, value ? Type.true : Type.false);
  }

  byte(id: number, value: number): this {
    return this.#member(id, Type.byte).#push(value);
  }

  int(id: number, value?: number): this {
    return value === undefined ? this : this.#member(id, Type.i32).#varint(((value << 1) ^ (value >> 31)) >>> 0);
  }

  /** Not negative. */
  long(id: number, value?: number): this {
    return value === undefined ? this : this.#member(id, Type.i64).#varint(2 * value);
  }

  binary(id: number, value?: Uint8Array | string): this {
    return value === undefined ? this : this.#member(id, Type.binary).#binary(value);
  }

  begin(id: number): this {
    return this.#member(id, Type.struct).#open();
  }

  end(): this {
    this.#push(0);
    this.#id = this.#outerIds.pop() ?? 0;
    return this;
  }

  /** Not negative. */
  ints(id: number, values: readonly number[]): this {
    this.#list(id, Type.i32, values.length);
    for (const value of values) this.#varint(2 * value);
    return this;
  }

  strings(id: number, values: readonly string[]): this {
    this.#list(id, Type.binary, values.length);
    for (const value of values) this.#binary(value);
    return this;
  }

  structs<T>(id: number, items: readonly T[], writeMembers: (item: T, index: number) => void): this {
    this.#list(id, Type.struct, items.length);
    items.forEach((item, index) => {
      this.#open();
      writeMembers(item, index);
      this.end();
    });
    return this;
  }

  /** Structs that other writers have completed. */
  finishedStructs(id: number, items: readonly Uint8Array[]): this {
    this.#list(id, Type.struct, items.length);
    for (const item of items) this.#raw(item);
    return this;
  }

  #member(id: number, type: number): this {
    this.#push(((id - this.#id) << 4) | type);
    this.#id = id;
    return this;
  }

  #open(): this {
    this.#outerIds.push(this.#id);
    this.#id = 0;
    return this;
  }

  #list(id: number, type: number, length: number): void {
    this.#member(id, Type.list).#push((Math.min(length, 15) << 4) | type);
    if (length >= 15) this.#varint(length);
  }

  #varint(value: number): this {
    let rest = value;
    for (; rest > 127; rest = Math.floor(rest / 128)) this.#push((rest & 127) | 128);
    this.#push(rest & 127);
    return this;
  }

  #binary(value: Uint8Array | string): this {
    const bytes = typeof value === "string" ? Buffer.from(value) : value;
    return this.#varint(bytes.length).#raw(bytes);
  }

  #raw(bytes: Uint8Array): this {
    this.#reserve(bytes.length).set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  #push(byte: number): this {
    if (this.#length === this.#buffer.length) this.#reserve(1);
    this.#buffer[this.#length++] = byte;
    return this;
  }

  #reserve(more: number): Buffer {
    if (this.#length + more > this.#buffer.length)
      this.#buffer = Buffer.concat([this.#buffer], 2 * (this.#length + more));
    return this.#buffer;
  }
}
