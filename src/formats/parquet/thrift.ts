// Thrift's compact protocol. A merge reads and writes a header for every page, and general libraries measure several
// times slower at that.
//   struct := (id step << 4 | type, [zigzag id if the step is 0], value)* 0
//   list   := min(length, 15) << 4 | type, [varint length], value*

/** A decoded struct: each field at its id (see field-ids.ts). Integers are numbers, and strings are bytes. */
export type Struct = readonly unknown[];

/** The members of a struct to keep, by number: whole, or those of their own members that are named in turn. */
export type Wanted = true | { readonly [id: number]: Wanted | undefined };

const Type = {
  true: 1,
  false: 2,
  byte: 3,
  i16: 4,
  i32: 5,
  i64: 6,
  double: 7,
  binary: 8,
  list: 9,
  set: 10,
  struct: 12,
} as const;

const DEEPEST = 16;
/** Fields from this id on are skipped: Parquet has none, and a struct is an array by id. */
const IGNORED_FROM = 64;
const USUAL_MEMBERS = 13;
const CUT_SHORT = "its metadata is cut short";
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export class ThriftReader {
  readonly #bytes: Uint8Array;
  readonly #end: number;
  at: number;

  constructor(bytes: Uint8Array, from: number = 0, end: number = bytes.length) {
    this.#bytes = bytes;
    this.#end = end;
    this.at = from;
  }

  /** What is not `wanted` is checked and passed over, which is quicker than building it. */
  struct(wanted: Wanted = true, depth: number = 0): Struct {
    const members: unknown[] = new Array(USUAL_MEMBERS);
    for (let id = 0, head = this.#byte(); head !== 0; head = this.#byte()) {
      const type = head & 15;
      id = head > 15 ? id + (head >> 4) : (this.#value(Type.i16, true, depth) as number);
      const own = id > 0 && id < IGNORED_FROM ? wanted === true || wanted[id] : undefined;
      const isFlag = type === Type.true || type === Type.false;
      if (own) members[id] = isFlag ? type === Type.true : this.#value(type, own, depth);
      else if (!isFlag) this.#passOver(type, depth);
    }
    return members;
  }

  #byte(): number {
    if (this.at >= this.#end) throw new Error(CUT_SHORT);
    return this.#bytes[this.at++];
  }

  /** Returns where the skipped bytes start. */
  #skip(count: number): number {
    if (count > this.#end - this.at) throw new Error(CUT_SHORT);
    this.at += count;
    return this.at - count;
  }

  #varint(): number {
    let byte = this.#byte();
    let value = byte & 127;
    for (let scale = 128; byte > 127 && scale < 2 ** 70; scale *= 128) {
      byte = this.#byte();
      value += (byte & 127) * scale;
    }
    return value;
  }

  #value(type: number, wanted: Wanted, depth: number): unknown {
    if (type >= Type.i16 && type <= Type.i64) {
      const folded = this.#varint();
      if (folded < 2 ** 32) return (folded >>> 1) ^ -(folded & 1);
      return folded % 2 === 0 ? folded / 2 : -(folded + 1) / 2;
    }
    if (type === Type.binary) return this.#bytes.subarray(this.#skip(this.#varint()), this.at);
    if (type >= Type.true && type <= Type.double) return this.#bytes[this.#skip(type === Type.double ? 8 : 1)];
    checkNested(type, depth);
    if (type === Type.struct) return this.struct(wanted, depth + 1);
    const head = this.#byte();
    const items: unknown[] = [];
    for (let left = this.#listLength(head); left > 0; left--) items.push(this.#value(head & 15, wanted, depth + 1));
    return items;
  }

  #passOver(type: number, depth: number): void {
    if (type >= Type.i16 && type <= Type.i64) this.#varint();
    else if (type === Type.binary) this.#skip(this.#varint());
    else if (type >= Type.true && type <= Type.double) this.#skip(type === Type.double ? 8 : 1);
    else this.#passOverNested(type, depth);
  }

  #passOverNested(type: number, depth: number): void {
    checkNested(type, depth);
    let head = this.#byte();
    if (type !== Type.struct) {
      for (let left = this.#listLength(head); left > 0; left--) this.#passOver(head & 15, depth + 1);
      return;
    }
    for (; head !== 0; head = this.#byte()) {
      if (head <= 15) this.#varint();
      if ((head & 15) !== Type.true && (head & 15) !== Type.false) this.#passOver(head & 15, depth + 1);
    }
  }

  #listLength(head: number): number {
    return head >> 4 === 15 ? this.#varint() : head >> 4;
  }
}

function checkNested(type: number, depth: number): void {
  if (depth === DEEPEST) throw new Error("its metadata is nested too deeply");
  if (type === Type.struct || type === Type.list || type === Type.set) return;
  throw new Error("its metadata holds a value of an unknown type");
}

/** These check a member's type; `what` names it in the error. */
export function asStruct(value: unknown, what: string): Struct {
  if (Array.isArray(value)) return value;
  throw new Error(`${what} is missing`);
}

export function asStructs(value: unknown, what: string): Struct[] {
  return asStruct(value, what).map((item) => asStruct(item, what));
}

export function asSize(value: unknown, what: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw new Error(`${what} is missing or negative`);
}

export function asText(value: unknown, what: string): string {
  if (value instanceof Uint8Array) return UTF8.decode(value);
  throw new Error(`${what} is missing`);
}

/**
 * Writes a struct in Thrift's compact protocol. Each call takes a field's id, at most 15 above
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
