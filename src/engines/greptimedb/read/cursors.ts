import type { Codecs } from "../../../formats/parquet/codecs.ts";
import type { Column } from "../../../formats/parquet/column.ts";
import { type Address, kernel, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import { type Field, Order } from "../../../formats/parquet/types.ts";
import { damaged } from "../../../model/errors.ts";
import { rowCost } from "./costs.ts";
import { loadColumn } from "./load.ts";
import { placeOf, rowsInGroup, type Source, type Stretch } from "./source.ts";
import { FROM_END } from "./sst-footer.ts";

/** A cell each for key, time, sequence and op. */
const BYTES_PER_ROW = 32;
const LEAST_BLOCK_ROWS = 512;

/** Feeds one of the kernel's cursors with the keys, times, sequences and ops of a source, a block at a time. */
export class BlockFeeder {
  readonly cursor: Address;
  readonly #source: Source;
  readonly #fields: readonly Field[];
  readonly #codecs: Codecs;
  readonly #capacity: number;
  readonly #columns: Address;
  #next: number;
  #keys: Address = 0;
  #keyRoom = 0;

  constructor(
    input: number,
    rest: Stretch,
    blockCost: number,
    mayRepeat: boolean,
    fields: readonly Field[],
    codecs: Codecs,
  ) {
    this.#source = rest.source;
    this.#next = rest.from;
    this.#fields = fields;
    this.#codecs = codecs;
    const { source, from, to } = rest;
    const group = Math.floor(from / source.groupRows);
    const keyWidth =
      placeOf(source, group, source.layout.leaves.length + FROM_END.key).rawSize / rowsInGroup(source, group);
    const blockRows = Math.max(LEAST_BLOCK_ROWS, Math.floor(blockCost / (BYTES_PER_ROW + keyWidth)));
    this.#capacity = Math.min(blockRows, to - from, source.groupRows);
    this.#makeKeyRoom(Math.min(blockCost, this.#capacity * keyWidth));
    this.#columns = kernel.allocate(BYTES_PER_ROW * this.#capacity);
    this.cursor = kernel.newCursor(input, mayRepeat, this.#columns, this.#capacity);
  }

  /** False at the end of the source. */
  refill(): boolean {
    const [source, from] = [this.#source, this.#next];
    if (from === source.rows) return false;
    const group = Math.floor(from / source.groupRows);
    const to = Math.min(from + this.#capacity, (group + 1) * source.groupRows, source.rows);
    const load = (index: number): Column =>
      loadColumn([{ source, from, to }], index, this.#fields.at(index) as Field, this.#codecs);

    const copyKeys = (): number => {
      const { pool, ids, rows } = load(FROM_END.key);
      const needed = kernel.keyBytes(pool, ids, rows);
      if (needed <= this.#keyRoom) kernel.startBlock(this.cursor, pool, ids, rows, rowCost(source, group), this.#keys);
      return needed;
    };
    // Room for the keys has to lie below the memory that decoding them takes, so growing it means decoding again.
    for (let needed = scoped(copyKeys); needed > this.#keyRoom; needed = scoped(copyKeys)) this.#makeKeyRoom(needed);
    [FROM_END.time, FROM_END.sequence, FROM_END.op].forEach((index, slot) => {
      scoped(() => {
        const { pool, ids, rows } = load(index);
        const cells = this.#columns + 8 * (slot + 1) * this.#capacity;
        kernel.pickCells(pool, ids, rows, cells);
        if (index === FROM_END.time) this.#checkTimes(cells, rows);
      });
    });
    this.#next = to;
    return true;
  }

  #makeKeyRoom(bytes: number): void {
    this.#keyRoom = Math.ceil(1.25 * bytes) + 256;
    this.#keys = kernel.allocate(this.#keyRoom);
  }

  /** Tasks are chosen, and deletes are dropped, by the manifest's ranges. */
  #checkTimes(cells: Address, count: number): void {
    const { path, listed } = this.#source;
    if (!listed) return;
    const { min, max } = listed.time;
    const at = kernel.findOutside(cells, count, Order.int64, min, max);
    if (at < 0) return;
    throw damaged(`${path}: it has a row at time ${longsAt(cells, count)[at]}, but the manifest says ${min} to ${max}`);
  }
}
