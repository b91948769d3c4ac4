import * as arrow from "apache-arrow";
import { readTable } from "./sst-builder.ts";

/** Times and dates stay the numbers that they are stored as, since no reader can show all of them. */
function exactValues(vector: arrow.Vector) {
  const isCount = arrow.DataType.isTimestamp(vector.type) || arrow.DataType.isDate(vector.type);
  const counts = isCount ? vector.data.flatMap(({ values, length }) => [...values.subarray(0, length)]) : [];
  return Array.from({ length: vector.length }, (_, row) => {
    if (!vector.isValid(row)) return null;
    const value = isCount ? counts[row] : vector.get(row);
    return typeof value === "object" ? String(value) : value;
  });
}

/** The type and the values of each of a table's own columns in a Parquet file, in order of `ts`. Read by parquet-wasm. */
export function exactColumns(path: string) {
  const table = readTable(path);
  const times = exactValues(table.getChild("ts"));
  const order = [...times.keys()].sort((a, b) => Number(times[a] - times[b]));
  const own = table.schema.fields.filter(({ name }) => !name.startsWith("__"));
  return Object.fromEntries(
    own.map(({ name, type }) => {
      const values = exactValues(table.getChild(name));
      return [name, [String(type), ...order.map((row) => values[row])]];
    }),
  );
}
