// SSTs with a nested column, from a writer that is not ours.
import * as arrow from "apache-arrow";
import { type Column, tableSst } from "./table-builder.ts";

/** A scalar's name, `[item]`, or `{ member: shape }`. */
export type Shape = string | Shape[] | { [name: string]: Shape };

export const SCALARS = {
  null: new arrow.Null(),
  boolean: new arrow.Bool(),
  integer: new arrow.Int64(),
  unsigned: new arrow.Uint64(),
  double: new arrow.Float64(),
  string: new arrow.Utf8(),
  variant: new arrow.Binary(),
};

/** Arrow's own slice would forget how many are null, which the Parquet writer checks. */
const nulls = (length: number) =>
  Object.assign(new arrow.Data(SCALARS.null, 0, length, length), { slice: (_, kept) => nulls(kept) });

export function vectorOf(shape: Shape, rows: unknown[]): arrow.Vector {
  if (shape === "null") return arrow.makeVector(nulls(rows.length));
  if (typeof shape === "string") {
    const stored = (row) => (shape === "variant" && row !== null ? Buffer.from(JSON.stringify(row)) : row);
    return arrow.vectorFromArray(rows.map(stored), SCALARS[shape]);
  }
  const nullBitmap = arrow.util.packBools(rows.map((row) => row !== null));
  const common = { length: rows.length, nullBitmap, nullCount: rows.filter((row) => row === null).length };
  if (Array.isArray(shape)) {
    const items = rows.flatMap((row) => row ?? []);
    const [child] = vectorOf(shape[0], items).data;
    let end = 0;
    const valueOffsets = Int32Array.from([[], ...rows], (row) => (end += row?.length ?? 0));
    const type = new arrow.List(new arrow.Field("item", child.type, true));
    return arrow.makeVector(arrow.makeData({ type, ...common, valueOffsets, child }));
  }
  const names = Object.keys(shape).sort();
  const members = (name) => rows.map((row) => row?.[name] ?? null);
  const children = names.map((name) => vectorOf(shape[name], members(name)).data[0]);
  const type = new arrow.Struct(names.map((name, at) => new arrow.Field(name, children[at].type, true)));
  return arrow.makeVector(arrow.makeData({ type, ...common, children }));
}

export const json2 = (settings: object): Column => ({
  id: 1,
  name: "j",
  type: { Json: { format: { Json2: { Object: {} } } } },
  metadata: { "ARROW:extension:name": "greptime.json", "ARROW:extension:metadata": JSON.stringify(settings) },
});
export const OF_1_1 = json2({ json_structure_settings: { Structured: null } });
export const OF_1_2 = json2({ json_settings: { type_hints: [] } });

export function file(column: Column, shape: Shape, rows: unknown[], options = {}) {
  return tableSst([{ ...column, vector: vectorOf(shape, rows) }], options);
}
