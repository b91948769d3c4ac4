/**
 * The binary JSON of the Rust crate `jsonb`, in which GreptimeDB stores a JSON column. Numbers are big-endian.
 * container := header:u32 entry:u32* data*   The header is a kind (3 bits) and a count. An object's keys precede its values.
 * entry     := unused (1 bit), type (3 bits), length (28 bits)
 * number    := form:u8 [integer of 1 to 8 bytes | double]
 */
import { Cursor } from "./cursor.ts";

const Kind = { scalar: 1, object: 2, array: 4 } as const;
const Type = { null: 0, string: 1, number: 2, false: 3, true: 4, container: 5 } as const;
const Form = { zero: 0x00, signed: 0x40, unsigned: 0x50, double: 0x60 } as const;
const DEEPEST = 256;

function numberText(bytes: Buffer): string {
  if (bytes[0] === Form.zero) return "0";
  if (bytes[0] === Form.double) return JSON.stringify(bytes.readDoubleBE(1));
  if (bytes[0] !== Form.signed && bytes[0] !== Form.unsigned) throw new Error("a number of an unknown form");
  const bits = BigInt(`0x${bytes.toString("hex", 1)}`);
  return String(bytes[0] === Form.signed ? BigInt.asIntN(8 * (bytes.length - 1), bits) : bits);
}

function entryText(type: number, bytes: Buffer, depth: number): string {
  switch (type) {
    case Type.null:
      return "null";
    case Type.false:
    case Type.true:
      return String(type === Type.true);
    case Type.string:
      return JSON.stringify(bytes.toString());
    case Type.number:
      return numberText(bytes);
    case Type.container:
      return containerText(bytes, depth + 1);
    default:
      throw new Error("an entry of an unknown type");
  }
}

function containerText(bytes: Uint8Array, depth: number): string {
  const cursor = new Cursor(bytes);
  const header = cursor.take(4).readUInt32BE();
  const kind = header >>> 29;
  const count = header & 0x1fffffff;
  if (depth > DEEPEST || !Object.values<number>(Kind).includes(kind)) throw new Error("no container");
  const entries = cursor.take(4 * (kind === Kind.scalar ? 1 : kind === Kind.object ? 2 * count : count));
  const texts = Array.from({ length: entries.length / 4 }, (_, at) => {
    const entry = entries.readUInt32BE(4 * at);
    return entryText((entry >>> 28) & 7, cursor.take(entry & 0x0fffffff), depth);
  });
  if (kind === Kind.scalar) return texts[0];
  if (kind === Kind.array) return `[${texts.join(",")}]`;
  const members = texts.slice(0, count).map((key, at) => `${key}:${texts[count + at]}`);
  return `{${members.join(",")}}`;
}

/** JSON text with every integer exact. Undefined for bytes in any other form, or nested more than 256 deep. */
export function jsonbText(bytes: Uint8Array): string | undefined {
  try {
    return containerText(bytes, 0);
  } catch {
    return undefined;
  }
}
