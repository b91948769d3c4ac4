// Cuts the sources of a merge at common series keys. All versions of a row are then in one slice, so that slices can be
// ordered side by side.
import { loadCell } from "../../../formats/parquet/column.ts";
import { readFooter } from "../../../formats/parquet/footer.ts";
import { intsAt, kernel, scoped } from "../../../formats/parquet/kernel.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import { withFile } from "../../../storage/files.ts";
import { codecsFor, loadColumn } from "./columns.ts";
import { rowCost } from "./costs.ts";
import { type RowRange, rowsInGroup, type Source } from "./source.ts";
import { FROM_END } from "./sst.ts";

const NO_KEY = new Uint8Array();

/** What the statistics give as each row group's least key. They only guide the search, and may be absent or wrong. */
function leastKeysOf({ path }: Source): Uint8Array[] {
  const { groups } = decoding(path, () => withFile(path, readFooter));
  return groups.map(({ chunks }) => Uint8Array.from(chunks.at(FROM_END.key)?.min ?? NO_KEY));
}

interface LocateInput {
  readonly source: Source;
  /** The key column. */
  readonly field: Field;
  readonly leastKeys: readonly Uint8Array[];
  /** Ascending. */
  readonly cuts: readonly Uint8Array[];
}

/** Gives, for each cut, the number of a source's rows that come before it. The rows on both sides confirm each. */
export const LOCATE_JOB: Job<LocateInput, number[]> = {
  engine: "greptimedb",
  name: "locate",
  async run({ source, field, leastKeys, cuts }: LocateInput, context: JobContext): Promise<number[]> {
    const codecs = await codecsFor([source]);
    const searched = new Map<number, number[]>();
    /** For each cut, how many rows of a group come before it. */
    const search = (group: number): number[] => {
      context.advance(0);
      const from = group * source.groupRows;
      const range = { source, from, to: from + rowsInGroup(source, group) };
      const { pool, ids, rows } = loadColumn([range], FROM_END.key, field, codecs);
      const keyAt = (row: number): Uint8Array =>
        loadCell(kernel.poolCells(pool) + 8 * intsAt(ids, rows)[row], true) as Uint8Array;
      const first = keyAt(0);
      const last = keyAt(rows - 1);
      return cuts.map((cut) => {
        if (Buffer.compare(cut, first) <= 0) return 0;
        return Buffer.compare(last, cut) < 0 ? rows : countWhile(rows, (row) => Buffer.compare(keyAt(row), cut) < 0);
      });
    };
    const before = (group: number, cut: number): number => {
      if (!searched.has(group))
        searched.set(
          group,
          scoped(() => search(group)),
        );
      return (searched.get(group) as number[])[cut];
    };
    return cuts.map((key, cut) => {
      let group = Math.max(0, countWhile(leastKeys.length, (at) => Buffer.compare(leastKeys[at], key) < 0) - 1);
      while (group > 0 && before(group, cut) === 0) group--;
      while (group + 1 < leastKeys.length && before(group, cut) === rowsInGroup(source, group)) group++;
      return group * source.groupRows + before(group, cut);
    });
  },
};

/** By bisection, the length of the start of 0 to `count` on which a test holds. */
function countWhile(count: number, holds: (at: number) => boolean): number {
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >> 1;
    if (holds(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Distinct keys, between which the row groups that begin there cost about `cost`. */
function chooseCuts(sources: readonly Source[], leastKeys: readonly Uint8Array[][], cost: number): Uint8Array[] {
  const groups = sources.flatMap((source, at) =>
    leastKeys[at].map((key, group) => ({ key, cost: rowCost(source, group) * rowsInGroup(source, group) })),
  );
  const cuts: Uint8Array[] = [];
  let previous: Uint8Array = NO_KEY;
  let spent = 0;
  for (const group of groups.sort((a, b) => Buffer.compare(a.key, b.key))) {
    if (spent > 0 && spent + group.cost > cost && Buffer.compare(previous, group.key) < 0) {
      cuts.push(group.key);
      spent = 0;
    }
    previous = group.key;
    spent += group.cost;
  }
  return cuts;
}

/** Slices in order of their keys, each with a range of every source. `field` is the key column. */
export async function slicesOf(
  sources: readonly Source[],
  field: Field,
  cost: number,
  workspace: Workspace,
): Promise<RowRange[][]> {
  const leastKeys = sources.map(leastKeysOf);
  const cuts = chooseCuts(sources, leastKeys, cost);
  const bordersOf = async (source: Source, at: number): Promise<number[]> => {
    const inner =
      cuts.length > 0 ? await workspace.run(LOCATE_JOB, { source, field, leastKeys: leastKeys[at], cuts }) : [];
    if (inner.some((row, cut) => row < inner[cut - 1])) throw damaged(`${source.path}: its rows are out of order`);
    return [0, ...inner, source.rows];
  };
  const borders = await Promise.all(sources.map(bordersOf));
  return Array.from({ length: cuts.length + 1 }, (_, slice) =>
    sources.map((source, at) => ({ source, from: borders[at][slice], to: borders[at][slice + 1] })),
  );
}
