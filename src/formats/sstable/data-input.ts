import { damaged } from "../../model/errors.ts";
import { Cursor } from "../cursor.ts";

/** Reads the big-endian types of SSTable metadata, as Java's DataInput does. */
export class DataInput extends Cursor {
  u16(): number {
    return this.bytes.readUInt16BE(this.skip(2));
  }

  i32(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  u32(): number {
    return this.bytes.readUInt32BE(this.skip(4));
  }

  i64(): bigint {
    return this.bytes.readBigInt64BE(this.skip(8));
  }

  /** An i64 that counts or measures something, so that rounding beyond 2^53 does no harm. */
  long(): number {
    return this.i32() * 2 ** 32 + this.u32();
  }

  f64(): number {
    return this.bytes.readDoubleBE(this.skip(8));
  }

  /** The first byte's leading ones count the further bytes. The other bits are the value, high first. */
  vint(): number {
    const first = this.u8();
    const extra = Math.clz32(~(first << 24));
    let value = first & (0xff >> extra);
    for (let i = 0; i < extra; i++) value = value * 256 + this.u8();
    return value;
  }

  /** The same for all 64 bits. */
  vint64(): bigint {
    const first = this.u8();
    const extra = Math.clz32(~(first << 24));
    let value = BigInt(first & (0xff >> extra));
    for (let i = 0; i < extra; i++) value = (value << 8n) | BigInt(this.u8());
    return value;
  }

  /** Bytes after a u16 length. */
  bytes16(): Buffer {
    return this.take(this.u16());
  }

  /** Bytes after a u32 length. */
  bytes32(): Buffer {
    return this.take(this.u32());
  }

  /** A count, by default a u32, then the items. Each takes at least one byte. */
  list<T>(readItem: () => T, count: number = this.u32()): T[] {
    if (count > this.remaining)
      throw damaged(`at byte ${this.at}: ${count} items cannot fit in ${this.remaining} bytes`);
    return Array.from({ length: count }, readItem);
  }
}
