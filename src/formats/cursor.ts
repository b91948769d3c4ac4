import { damaged } from "../model/errors.ts";

/** Reads forward through bytes, checking every length. For metadata; hot loops index the bytes themselves. */
export class Cursor {
  readonly bytes: Buffer;
  at: number;

  constructor(bytes: Uint8Array, at: number = 0) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.at = at;
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Moves past `length` bytes and returns where they start. */
  skip(length: number): number {
    if (!(length >= 0 && length <= this.remaining && this.at >= 0)) {
      throw damaged(`at byte ${this.at}: ${length} bytes are needed, ${Math.max(0, this.remaining)} remain`);
    }
    this.at += length;
    return this.at - length;
  }

  /** A view, not a copy. */
  take(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u32le(): number {
    return this.bytes.readUInt32LE(this.skip(4));
  }

  u64le(): bigint {
    return this.bytes.readBigUInt64LE(this.skip(8));
  }

  u64be(): bigint {
    return this.bytes.readBigUInt64BE(this.skip(8));
  }

  /** LEB128, for a value below 2^53. */
  varint(): number {
    const start = this.at;
    for (let value = 0, scale = 1; scale < 2 ** 64; scale *= 128) {
      const byte = this.u8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && Number.isSafeInteger(value)) return value;
      if (byte < 0x80) break;
    }
    throw damaged(`at byte ${start}: a number is too large`);
  }

  /** LEB128, for any unsigned 64-bit value. */
  varint64(): bigint {
    const start = this.at;
    for (let value = 0n, shift = 0n; shift < 64n; shift += 7n) {
      const byte = this.u8();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asUintN(64, value);
    }
    throw damaged(`at byte ${start}: a number is too large`);
  }

  /** A varint length, then that many bytes. */
  prefixed(): Buffer {
    return this.take(this.varint());
  }
}
