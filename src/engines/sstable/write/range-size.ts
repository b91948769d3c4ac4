// Which merges are cut into ranges, and how finely.
import { sumOf } from "../../../model/collections.ts";
import { KIB, MIB } from "../../../model/units.ts";
import { statOf } from "../../../storage/files.ts";
import { rawBytesOf } from "../read/merger.ts";
import type { MergeRequest } from "./merge-job.ts";

/** Each range needs a new kernel. Below the least, that costs much of what a second thread gains. */
const RANGE_BYTES = { least: MIB, most: 8 * MIB };
/** A range may have a twelfth of a thread's memory, and some come out several times larger than others. */
const RANGES_IN_MEMORY = 48;
/** Smaller merges do better side by side, each on one thread. */
const FEWEST_RANGES = 16;

/** The raw input that a range should have. Undefined if ranges would gain nothing, or not fit in memory. */
export function rangeBytesFor({ inputs, neighbours, bufferBytes }: MergeRequest, threads: number): number | undefined {
  const rangeBytes = Math.min(RANGE_BYTES.most, Math.floor(bufferBytes / RANGES_IN_MEMORY));
  const ranges = sumOf(inputs, ({ sstable }) => rawBytesOf(sstable)) / rangeBytes;
  if (threads < 2 || rangeBytes < RANGE_BYTES.least || ranges < FEWEST_RANGES) return undefined;
  // Each range reads every neighbour's filter, and a chunk of each input that the range before it has read.
  const repeatedBytes =
    sumOf(neighbours, ({ filter }) => (filter && statOf(filter.path)?.size) ?? 0) +
    sumOf(inputs, ({ sstable }) => sstable.compression?.chunkLength ?? 64 * KIB);
  // For each range, the plan has an offset into each input, and a few tokens with their copies.
  const planBytes = 8 * ranges * (inputs.length + 32);
  return repeatedBytes <= 2 * rangeBytes && planBytes <= bufferBytes / 4 ? rangeBytes : undefined;
}
