/** The reverse of `DataInput`. A number that does not fit its type wraps round, as in Java. */
export class DataOutput {
  #buffer: Buffer = Buffer.alloc(256);
  #size = 0;

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#size);
  }

  #add(size: number, write: (buffer: Buffer, at: number) => unknown): this {
    if (this.#size + size > this.#buffer.length) this.#buffer = Buffer.concat([this.bytes], 2 * (this.#size + size));
    write(this.#buffer, this.#size);
    this.#size += size;
    return this;
  }

  put(bytes: Uint8Array): this {
    return this.#add(bytes.length, (buffer, at) => buffer.set(bytes, at));
  }

  u8(value: number | boolean): this {
    return this.#add(1, (buffer, at) => buffer.writeUInt8(Number(value), at));
  }

  u16(value: number): this {
    return this.#add(2, (buffer, at) => buffer.writeUInt16BE(value, at));
  }

  i32(value: number): this {
    return this.#add(4, (buffer, at) => buffer.writeInt32BE(value | 0, at));
  }

  i64(value: bigint | number): this {
    return this.#add(8, (buffer, at) => buffer.writeBigInt64BE(BigInt.asIntN(64, BigInt(value)), at));
  }

  f64(value: number): this {
    return this.#add(8, (buffer, at) => buffer.writeDoubleBE(value, at));
  }

  vint(value: bigint | number): this {
    const unsigned = BigInt.asUintN(64, BigInt(value));
    const size = Math.ceil(unsigned.toString(2).length / 7);
    if (size > 8) return this.u8(0xff).i64(unsigned);
    const bytes = new DataOutput().i64(unsigned).bytes.subarray(8 - size);
    bytes[0] |= 0xff00 >> (size - 1);
    return this.put(bytes);
  }

  bytes16(bytes: Uint8Array): this {
    return this.u16(bytes.length).put(bytes);
  }

  bytes32(bytes: Uint8Array): this {
    return this.i32(bytes.length).put(bytes);
  }

  vintBytes(bytes: Uint8Array): this {
    return this.vint(bytes.length).put(bytes);
  }

  list<T>(items: readonly T[], writeItem: (item: T) => unknown): this {
    this.i32(items.length);
    for (const item of items) writeItem(item);
    return this;
  }
}
