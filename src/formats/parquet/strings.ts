import { NONE } from "../../kernels/parquet/shared.ts";
import { KIB } from "../../model/units.ts";
import type { Column } from "./column.ts";
import { bytesAt, intsAt, kernel } from "./kernel.ts";

/** Of one UTF-16 unit. */
const MOST_UTF8_BYTES = 3;

/** Byte strings and nulls that are gathered outside the kernel, so that they outlast the scope in which they are made. */
export class Strings {
  readonly #lengths: number[] = [];
  #buffer = Buffer.allocUnsafe(64 * KIB);
  #used = 0;

  add(value: string | Uint8Array | undefined): void {
    if (value === undefined) {
      this.#lengths.push(NONE);
      return;
    }
    const most = this.#used + (typeof value === "string" ? MOST_UTF8_BYTES : 1) * value.length;
    if (most > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], 2 * most);
    if (typeof value !== "string") this.#buffer.set(value, this.#used);
    const length = typeof value === "string" ? this.#buffer.write(value, this.#used) : value.length;
    this.#used += length;
    this.#lengths.push(length);
  }

  /** Adds them to a column's pool, and not to its rows. */
  idsIn(column: Column): Int32Array {
    let at = 0;
    return Int32Array.from(this.#lengths, (length) => {
      if (length === NONE) return NONE;
      at += length;
      return column.idOf(this.#buffer.subarray(at - length, at));
    });
  }

  /** Appends a row for each. */
  appendTo(column: Column): void {
    const count = this.#lengths.length;
    let address = kernel.allocate(this.#used);
    this.#buffer.copy(bytesAt(address, this.#used));
    const cells = intsAt(kernel.reserve(column.pool, count), 2 * count);
    this.#lengths.forEach((length, row) => {
      cells[2 * row] = address;
      cells[2 * row + 1] = Math.max(0, length);
      address += Math.max(0, length);
    });
    kernel.assignIds(column.pool, count, false, column.end);
    const ids = intsAt(column.end, count);
    for (let row = 0; row < count; row++) if (this.#lengths[row] === NONE) ids[row] = NONE;
    column.interned = false;
    column.rows += count;
  }
}
