// Batches are sized by an estimate of the memory that each input row takes while its columns are rewritten.

import { sumOf } from "../../../model/collections.ts";
import { MIB } from "../../../model/units.ts";
import { placeOf, rowsInGroup, type Source } from "./source.ts";

/** A row's place in the new order, its id, and its cell. */
const LEAST_ROW_COST = 24;
export const SERVER_GROUP_ROWS = 102_400;
/** The most rows that the server puts in a page. */
export const PAGE_ROWS = 20_480;
const PAGE_AND_DICTIONARY_BYTES = 2 * MIB;
/** The page headers of a chunk. They are left out, or the rows of a tiny file would look wide. */
const CHUNK_OVERHEAD = 64;

/** The raw bytes of a group's widest column, and the compressed bytes of them all. */
function sizesOf(source: Source, group: number): { widest: number; compressed: number } {
  let widest = 0;
  let compressed = 0;
  for (let leaf = 0; leaf < source.layout.leaves.length; leaf++) {
    const { size, rawSize } = placeOf(source, group, leaf);
    widest = Math.max(widest, rawSize - CHUNK_OVERHEAD);
    compressed += Math.max(0, size - CHUNK_OVERHEAD);
  }
  return { widest, compressed };
}

function groupsOf({ rows, groupRows }: Source): number[] {
  return Array.from({ length: Math.ceil(rows / groupRows) || 0 }, (_, group) => group);
}

/** The bytes that a row of a group takes: its widest column decoded, and all its columns encoded again. */
export function rowCost(source: Source, group: number): number {
  const { widest, compressed } = sizesOf(source, group);
  const decoded = Math.max(widest, source.nestedBytes?.[group] ?? 0);
  return Math.min(2 ** 30, Math.ceil(LEAST_ROW_COST + (decoded + compressed) / rowsInGroup(source, group)));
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

/** The compressed bytes of a source's rows. */
export function dataBytes(source: Source): number {
  return sumOf(groupsOf(source), (group) => sizesOf(source, group).compressed);
}

export function totalRows(sources: readonly Source[]): number {
  return sumOf(sources, (source) => source.rows);
}

/** What a batch pays for touching a source at all: pages are decoded whole, however few of their rows it takes. */
export function entryCost(source: Source): number {
  const { widest } = sizesOf(source, 0);
  return Math.min(source.groupRows, PAGE_ROWS) * LEAST_ROW_COST + Math.min(widest, PAGE_AND_DICTIONARY_BYTES);
}

/**
 * The cost at which a batch ends. The rest of a thread's memory is for pages that are read in part or carried over,
 * for batches that run over, and for output on its way to the disk.
 */
export function batchBudget(bytesPerThread: number): number {
  return Math.floor(Math.min(bytesPerThread, 256 * MIB) / 1.8);
}
