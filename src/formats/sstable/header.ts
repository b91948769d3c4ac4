// The serialization header: the block of Statistics.db without which Data.db cannot be decoded.
import { VARIABLE } from "../../kernels/sstable/abi.ts";
import { groupBy } from "../../model/collections.ts";
import { damaged, refused } from "../../model/errors.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import { type CqlType, covers, parseType, pathTypeOf, unknownIn, widthOf } from "./types.ts";

/** Data.db stores its timestamps, deletion times and TTLs as differences from these. */
export interface Minima {
  readonly timestamp: bigint;
  readonly time: bigint;
  readonly ttl: number;
}

export interface NamedType extends CqlType {
  /** As the file spells it, one character per byte. */
  readonly text: string;
}

export interface Column {
  /** One character per byte. */
  readonly name: string;
  readonly type: NamedType;
}

export interface Layout {
  readonly key: NamedType;
  readonly clustering: readonly NamedType[];
  /** Both in the order of their cells. */
  readonly statics: readonly Column[];
  readonly regulars: readonly Column[];
}

export interface Header extends Layout {
  readonly minima: Minima;
}

/** The header stores its minima as differences from 22 September 2015. */
export const EPOCH: Minima = { timestamp: 1_442_880_000_000_000n, time: 1_442_880_000n, ttl: 0 };
export const BY_THE_NODE = "Only the node can read it.";

const isComplex = (type: CqlType): boolean => pathTypeOf(type) !== undefined;

/** Simple columns first, and then by name. A header may list them in another order. */
function inCellOrder(columns: Column[]): Column[] {
  return columns.sort((a, b) => Number(isComplex(a.type)) - Number(isComplex(b.type)) || (a.name < b.name ? -1 : 1));
}

/**
 * header := timestamp:vint time:vint ttl:vint key:type n:vint clustering:type* statics:columns regulars:columns
 * columns := n:vint (name type)*, where a name or a type is a vint and that many bytes.
 */
export function parseHeader(bytes: Buffer): Header {
  const reader = new DataInput(bytes);
  const text = (): string => reader.take(reader.vint()).toString("latin1");
  const type = (spelling: string = text()): NamedType => ({ ...parseType(spelling), text: spelling });
  const columns = (): Column[] => {
    const listed = reader.list(() => ({ name: text(), type: type() }), reader.vint());
    if (new Set(listed.map(({ name }) => name)).size < listed.length) throw damaged("its header has a column twice");
    return inCellOrder(listed);
  };
  const minima = {
    timestamp: BigInt.asIntN(64, EPOCH.timestamp + reader.vint64()),
    time: BigInt.asIntN(64, EPOCH.time + reader.vint64()),
    ttl: Number(BigInt.asIntN(32, reader.vint64())),
  };
  return {
    minima,
    key: type(),
    clustering: reader.list(() => type(), reader.vint()),
    statics: columns(),
    regulars: columns(),
  };
}

export function writeTypes(out: DataOutput, types: readonly NamedType[]): void {
  out.vint(types.length);
  for (const { text } of types) out.vintBytes(Buffer.from(text, "latin1"));
}

export function formatHeader({ minima, key, clustering, statics, regulars }: Header): Buffer {
  const out = new DataOutput();
  const text = (value: string): DataOutput => out.vintBytes(Buffer.from(value, "latin1"));
  out.vint(minima.timestamp - EPOCH.timestamp);
  out.vint(BigInt.asIntN(32, minima.time - EPOCH.time)).vint(minima.ttl);
  text(key.text);
  writeTypes(out, clustering);
  for (const columns of [statics, regulars]) {
    out.vint(columns.length);
    for (const { name, type } of columns) for (const part of [name, type.text]) text(part);
  }
  return out.bytes;
}

export function showName(name: string): string {
  return Buffer.from(name, "latin1").toString();
}

/** The one of a column's types that can hold the values of all. A key's collections are frozen, however spelt. */
function widest(role: "key" | "clustering" | "column", what: string, types: readonly NamedType[]): NamedType {
  const distinct = [...new Map(types.map((type) => [type.text, type])).values()].reverse();
  const holds = (wide: CqlType, type: CqlType): boolean =>
    covers(wide, type) && (role !== "column" || isComplex(wide) === isComplex(type));
  const chosen = distinct.find((wide) => distinct.every((type) => holds(wide, type)));
  if (!chosen) throw refused(`the files differ in the type of ${what}`, BY_THE_NODE);
  const path = role === "column" ? pathTypeOf(chosen) : undefined;
  const unknown = unknownIn(chosen, role === "clustering") ?? (path && unknownIn(path, true));
  if (unknown !== undefined) throw refused(`${what} has the type ${unknown}, which lsmctl does not know`, BY_THE_NODE);
  return chosen;
}

/** The layout that holds the rows of all these files, oldest first. Throws a refusal if there is none. */
export function unionOf(layouts: readonly Layout[]): Layout {
  const [{ clustering }] = layouts;
  if (layouts.some((layout) => layout.clustering.length !== clustering.length))
    throw refused("the files differ in their clustering columns", BY_THE_NODE);
  const joined = (columnsOf: (layout: Layout) => readonly Column[]): Column[] => {
    const byName = [...groupBy(layouts.flatMap(columnsOf), ({ name }) => name)];
    const typeOf = (name: string, columns: Column[]): NamedType =>
      widest(
        "column",
        `column ${showName(name)}`,
        columns.map(({ type }) => type),
      );
    return inCellOrder(byName.map(([name, columns]) => ({ name, type: typeOf(name, columns) })));
  };
  return {
    key: widest(
      "key",
      "the partition key",
      layouts.map(({ key }) => key),
    ),
    clustering: clustering.map((_, i) =>
      widest(
        "clustering",
        `clustering column ${i + 1}`,
        layouts.map((layout) => layout.clustering[i]),
      ),
    ),
    statics: joined(({ statics }) => statics),
    regulars: joined(({ regulars }) => regulars),
  };
}

/** values := for each 32, a vint of two bits each (empty, null), and then those that are neither. */
export function readClustering(reader: DataInput, types: readonly CqlType[]): (Buffer | null)[] {
  let mask = 0n;
  return types.map((type, i) => {
    mask = i % 32 === 0 ? reader.vint64() : mask >> 2n;
    if (mask & 3n) return mask & 2n ? null : Buffer.alloc(0);
    const width = widthOf(type);
    return reader.take(width === VARIABLE ? reader.vint() : width);
  });
}
