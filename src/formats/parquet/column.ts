import { CELL_LENGTH_SHIFT, NONE } from "../../kernels/parquet/shared.ts";
import { type Address, bytesAt, kernel, longsAt, Scratch, storeInts } from "./kernel.ts";
import type { Cell } from "./types.ts";

const LENGTH_SHIFT = BigInt(CELL_LENGTH_SHIFT);

/** The cell at `address`, copied out of the kernel. */
export function loadCell(address: Address, holdsBytes: boolean): Cell {
  const cell = BigInt.asUintN(64, longsAt(address, 1)[0]);
  return holdsBytes ? bytesAt(Number(cell & 0xffffffffn), Number(cell >> LENGTH_SHIFT)).slice() : cell;
}

/** Rows of one column in the kernel's memory: a pool of values, and for each row an id into it, or NONE. */
export class Column {
  readonly holdsBytes: boolean;
  readonly pool: Address;
  readonly ids: Address;
  rows = 0;
  /** Whether equal values have equal ids, so that a dictionary can be built without looking at them. */
  interned = true;
  /** Buffers that the decoder reuses from page to page. */
  readonly scratch = { page: new Scratch(), ids: new Scratch(), levels: new Scratch(), codes: new Scratch() };

  constructor(holdsBytes: boolean, capacity: number) {
    this.holdsBytes = holdsBytes;
    this.ids = kernel.allocate(4 * capacity);
    // Room for a value a row, and for a page that is read in part.
    this.pool = kernel.newPool(holdsBytes, capacity + Math.min(capacity, 1 << 17));
  }

  /** Where the id of the next row goes. */
  get end(): Address {
    return this.ids + 4 * this.rows;
  }

  idOf(cell: Cell | null): number {
    if (cell === null) return NONE;
    if (typeof cell === "bigint") return kernel.intern(this.pool, cell);
    const address = kernel.allocate(cell.length);
    bytesAt(address, cell.length).set(cell);
    return kernel.intern(this.pool, (BigInt(cell.length) << LENGTH_SHIFT) | BigInt(address));
  }

  appendConstant(cell: Cell | null, count: number): void {
    kernel.fill(this.end, count, this.idOf(cell));
    this.rows += count;
  }

  /** Appends the rows of another column, calling `convert` once for each value in its pool. */
  appendConverted(source: Column, convert: (cell: Cell) => Cell | null): void {
    const cells = kernel.poolCells(source.pool);
    const table = Int32Array.from({ length: kernel.poolSize(source.pool) }, (_, id) =>
      this.idOf(convert(loadCell(cells + 8 * id, source.holdsBytes))),
    );
    kernel.pick(storeInts(table), source.ids, source.rows, this.end);
    this.rows += source.rows;
  }

  /** How many of the last `count` rows are null. */
  countNulls(count: number): number {
    return kernel.countOf(this.end - 4 * count, count, NONE);
  }
}
