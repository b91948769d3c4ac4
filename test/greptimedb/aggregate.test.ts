import fc from "fast-check";
import { expect, it } from "vitest";
import { aggregateSteps } from "../../src/engines/greptimedb/write/aggregate.ts";
import { Column, loadCell } from "../../src/formats/parquet/column.ts";
import { intsAt, kernel, scoped } from "../../src/formats/parquet/kernel.ts";
import { cellToValue, storageOf, valueToCell } from "../../src/formats/parquet/types.ts";
import { NONE } from "../../src/kernels/parquet/shared.ts";

const value = fc.oneof(fc.float(), fc.constantFrom(null, Number.NaN, 0, -0, Infinity, -Infinity, 1, -1));
const steps = fc.array(fc.array(value, { minLength: 2, maxLength: 5 }), { minLength: 1, maxLength: 6 });

/** The rows lie in the column in the reverse of their order in the steps. */
function aggregated(values, bits, aggregate) {
  const type = { kind: "float", bits };
  const rows = values.flat().reverse();
  const column = new Column(false, rows.length);
  for (const each of rows) column.appendConstant(each === null ? null : valueToCell(each, type), 1);
  const members = Int32Array.from(rows.keys()).reverse();
  const lengths = Int32Array.from(values, (step) => step.length);
  aggregateSteps(column, { name: "v", type }, aggregate, { members, lengths });
  let end = 0;
  return values.map((step) => {
    end += step.length;
    const id = intsAt(column.ids, column.rows)[members[end - 1]];
    if (id === NONE) return null;
    return cellToValue(loadCell(kernel.poolCells(column.pool) + 8 * id, false), type, storageOf(type).physical);
  });
}

it("takes the first least or greatest float of each step, with NaN above all and nulls left out", () => {
  const ascending = (a, b) => Number.isNaN(a) - Number.isNaN(b) || (a > b) - (a < b);
  const holds = (values, bits, aggregate) => {
    const order = aggregate === "min" ? ascending : (a, b) => ascending(b, a);
    const wanted = values.map((step) => step.filter((each) => each !== null).sort(order)[0] ?? null);
    expect(scoped(() => aggregated(values, bits, aggregate))).toEqual(wanted);
  };
  fc.assert(fc.property(steps, fc.constantFrom(32, 64), fc.constantFrom("min", "max"), holds), {
    seed: 19,
    numRuns: 500,
  });
});
