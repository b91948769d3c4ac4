// Computes a field of a rolled-up row from all the rows of its step. As in SQL, only `first` takes a null for a value.
import { type Column, loadCell } from "../../../formats/parquet/column.ts";
import { intsAt, kernel, longsAt, storeInts } from "../../../formats/parquet/kernel.ts";
import {
  cellToValue,
  type Field,
  orderOf,
  storageOf,
  type Value,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { NONE } from "../../../kernels/parquet/shared.ts";
import { type Failure, refused } from "../../../model/errors.ts";
import type { Aggregate } from "../options.ts";
import type { Steps } from "../read/batches.ts";

/** Gives the result for the ids of one step, none of which is NONE: one of those ids, or a new value. */
type Reducer = (ids: Int32Array, count: number) => number | { readonly value: Value };

/** A copy of a column's floats, by id. */
function floatsOf({ pool }: Column, bits: number): Float64Array {
  const { buffer } = longsAt(kernel.poolCells(pool), kernel.poolSize(pool)).slice();
  if (bits === 64) return new Float64Array(buffer);
  const halves = new Float32Array(buffer);
  return Float64Array.from({ length: halves.length / 2 }, (_, id) => halves[2 * id]);
}

function overflow(name: string): Failure {
  return refused(
    `a step has a sum of ${name} that its type cannot hold`,
    `Give ${name} another --aggregate, or a wider type.`,
  );
}

function floatSum(column: Column, name: string, bits: number, aggregate: Aggregate): Reducer {
  const values = floatsOf(column, bits);
  return (ids, count) => {
    let sum = 0;
    for (let at = 0; at < count; at++) sum += values[ids[at]];
    const value = aggregate === "sum" ? sum : sum / count;
    if (Number.isFinite(bits === 32 ? Math.fround(value) : value)) return { value };
    const step = ids.subarray(0, count);
    if (aggregate === "mean") return { value: step.reduce((mean, id) => mean + values[id] / count, 0) };
    if (step.every((id) => Number.isFinite(values[id]))) throw overflow(name);
    return { value };
  };
}

function keepFloatExtremes({ ids, pool }: Column, type: ValueType, wantsLeast: boolean, steps: Steps): void {
  const members = storeInts(steps.members);
  const lengths = storeInts(steps.lengths);
  kernel.keepExtremes(ids, kernel.poolCells(pool), orderOf(type), members, lengths, steps.lengths.length, wantsLeast);
}

function bestBy(beats: (id: number, best: number) => boolean): Reducer {
  return (ids, count) => {
    let best = ids[0];
    for (let at = 1; at < count; at++) if (beats(ids[at], best)) best = ids[at];
    return best;
  };
}

function fits(value: bigint, type: ValueType): boolean {
  if (type.kind === "decimal") return (value < 0n ? -value : value) < 10n ** BigInt(type.precision);
  return type.kind === "integer" && (type.signed ? BigInt.asIntN : BigInt.asUintN)(type.bits, value) === value;
}

/** To the nearest whole number, and a half away from zero. */
function roundedQuotient(sum: bigint, count: bigint): bigint {
  return (2n * sum + (sum < 0n ? -count : count)) / (2n * count);
}

function exactReducer({ pool, holdsBytes }: Column, { name, type }: Field, aggregate: Aggregate): Reducer {
  const { physical } = storageOf(type);
  const values = new Array<Value>(kernel.poolSize(pool));
  const valueWith = (id: number): Value => {
    values[id] ??= cellToValue(loadCell(kernel.poolCells(pool) + 8 * id, holdsBytes), type, physical);
    return values[id];
  };
  if (aggregate === "min" || aggregate === "max") {
    const isBelow = (a: Value, b: Value): boolean =>
      a instanceof Uint8Array ? Buffer.compare(a, b as Uint8Array) < 0 : a < (b as bigint);
    return bestBy((id, best) =>
      aggregate === "min" ? isBelow(valueWith(id), valueWith(best)) : isBelow(valueWith(best), valueWith(id)),
    );
  }
  return (ids, count) => {
    let sum = 0n;
    for (let at = 0; at < count; at++) sum += valueWith(ids[at]) as bigint;
    if (aggregate === "mean") return { value: roundedQuotient(sum, BigInt(count)) };
    if (fits(sum, type)) return { value: sum };
    throw overflow(name);
  };
}

/** Copies the ids of the members from `start` to `end` that are not null, and returns their number. */
function gather(ids: Int32Array, members: Int32Array, start: number, end: number, into: Int32Array): number {
  let count = 0;
  for (let at = start; at < end; at++) {
    const id = ids[members[at]];
    if (id !== NONE) into[count++] = id;
  }
  return count;
}

/** Gives the last row of each step its new value. */
export function aggregateSteps(column: Column, field: Field, aggregate: Aggregate, steps: Steps): void {
  const { type } = field;
  if (type.kind === "float" && (aggregate === "min" || aggregate === "max")) {
    keepFloatExtremes(column, type, aggregate === "min", steps);
    return;
  }
  const { members, lengths } = steps;
  const reduce =
    type.kind === "float" ? floatSum(column, field.name, type.bits, aggregate) : exactReducer(column, field, aggregate);
  const present = new Int32Array(lengths.reduce((most, length) => Math.max(most, length), 0));
  // A copy, since a new value can move the kernel's memory.
  const ids = intsAt(column.ids, column.rows).slice();
  let start = 0;
  for (const length of lengths) {
    const count = gather(ids, members, start, start + length, present);
    const result = aggregate === "first" || count === 0 ? ids[members[start]] : reduce(present, count);
    start += length;
    ids[members[start - 1]] = typeof result === "number" ? result : column.idOf(valueToCell(result.value, type));
  }
  intsAt(column.ids, column.rows).set(ids);
}
