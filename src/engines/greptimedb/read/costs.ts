// Batches are sized by an estimate of the memory that each input row takes while its columns are rewritten.

import { sumOf } from "../../../model/collections.ts";
import { MIB } from "../../../model/units.ts";
import { placeOf, rowsInGroup, type Source } from "./source.ts";

/** A row's place in the new order, its id, and its cell. */
const LEAST_ROW_COST = 24;
export const SERVER_GROUP_ROWS = 102_400;
/** What the server puts in a page, at most. */
export const PAGE_ROWS = 20_480;
const PAGE_AND_DICTIONARY_BYTES = 2 * MIB;
/** Headers, which would make the rows of a tiny file look wide. */
const CHUNK_OVERHEAD = 64;

/** The raw bytes of a group's widest column, and the compressed bytes of them all. */
function sizesOf(source: Source, group: number): [widest: number, compressed: number] {
  let [widest, compressed] = [0, 0];
  for (let leaf = 0; leaf < source.layout.leaves.length; leaf++) {
    const { size, rawSize } = placeOf(source, group, leaf);
    widest = Math.max(widest, rawSize - CHUNK_OVERHEAD);
    compressed += Math.max(0, size - CHUNK_OVERHEAD);
  }
  return [widest, compressed];
}

function groupsOf({ rows, groupRows }: Source): number[] {
  return Array.from({ length: Math.ceil(rows / groupRows) || 0 }, (_, group) => group);
}

/** One column is decoded at a time, and the output of all of them is held. */
export function rowCost(source: Source, group: number): number {
  const [widest, compressed] = sizesOf(source, group);
  return Math.min(2 ** 30, Math.ceil(LEAST_ROW_COST + (widest + compressed) / rowsInGroup(source, group)));
}

export function totalCost(source: Source): number {
  return sumOf(groupsOf(source), (group) => rowCost(source, group) * rowsInGroup(source, group));
}

/** The most rows that can be had for a cost. */
export function mostRows(sources: readonly Source[], cost: number): number {
  let cheapest = cost;
  for (const source of sources)
    for (const group of groupsOf(source)) cheapest = Math.min(cheapest, rowCost(source, group));
  return Math.ceil(cost / cheapest);
}

export function dataBytes(source: Source): number {
  return sumOf(groupsOf(source), (group) => sizesOf(source, group)[1]);
}

export function totalRows(sources: readonly Source[]): number {
  return sumOf(sources, (source) => source.rows);
}

/** What a batch pays for touching a source at all: pages are decoded whole, however few of their rows it takes. */
export function entryCost(source: Source): number {
  const [widest] = sizesOf(source, 0);
  return Math.min(source.groupRows, PAGE_ROWS) * LEAST_ROW_COST + Math.min(widest, PAGE_AND_DICTIONARY_BYTES);
}

/** The cost at which a batch ends. The rest is for pages read in part or carried over, longer batches and output in transit. */
export function batchBudget(bytesPerThread: number): number {
  return Math.floor(Math.min(bytesPerThread, 256 * MIB) / 1.8);
}
