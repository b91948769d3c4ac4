// After a repartition a file holds rows of several regions. Each reads only those that its partition rule admits.
import { Column } from "../../../formats/parquet/column.ts";
import { type Address, intsAt, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import type { Codecs } from "../../../formats/parquet/page-reader.ts";
import { NONE, OP_ELSEWHERE } from "../../../kernels/parquet/shared.ts";
import { compile, partitionFilter } from "./filters.ts";
import type { Target } from "./layout.ts";
import type { RowRange } from "./source.ts";
import { loadValues } from "./values.ts";

/** Replaces the op of each row that belongs to another region. `ops` has a cell for each row of the range. */
export function markOtherRegions(range: RowRange, rule: string, target: Target, codecs: Codecs, ops: Address): void {
  const belongs = compile(partitionFilter(rule, target.schema), (column, test) => {
    const verdicts = scoped(() => {
      const { stored, valueIn } = loadValues(range, column, target, codecs);
      const tested = new Column(false, stored.rows);
      const passed = tested.idOf(1n);
      tested.appendConverted(stored, (cell) => BigInt(test(valueIn(cell))));
      return intsAt(tested.ids, tested.rows).map((id) => Number(id === NONE ? test(null) : id === passed));
    });
    return (row: number): boolean => verdicts[row] === 1;
  });
  const cells = longsAt(ops, range.to - range.from);
  for (let row = 0; row < cells.length; row++) if (!belongs(row)) cells[row] = BigInt(OP_ELSEWHERE);
}
