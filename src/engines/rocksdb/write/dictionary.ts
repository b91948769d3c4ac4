// The dictionary of a merge's outputs. No library at hand trains one, so for zstd it is chosen among those that the
// engine made for the inputs, and a raw one: a sample of their blocks. LZ4 and zlib take the raw one.
import { BlockReader } from "../../../formats/block-table/block-reader.ts";
import { DEFAULT_ZSTD_LEVEL } from "../../../formats/block-table/codecs.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { Kernel } from "../../../formats/block-table/kernel.ts";
import { compressBound, loadZstd } from "../../../formats/zstd.ts";
import { sumOf } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { KIB, MIB } from "../../../model/units.ts";
import { openTable, type Survey } from "../read/input-table.ts";
import type { MergeRequest } from "./merge-request.ts";

const LARGEST_DICTIONARY = MIB;
/** Each output stores the dictionary, which does not pay in a smaller merge. */
const LEAST_INPUT_PER_BYTE = 4;
const MOST_INPUTS = 8;
const BLOCKS_PER_INPUT = 8;
const LARGEST_SAMPLED_BLOCK = 256 * KIB;
/** A raw dictionary that began with a trained one's magic number would be taken for that. */
const FIRST_BYTE = Buffer.of(0);

/** Its own dictionary, and blocks from all through it. */
function sampleOf(
  { input, codec }: Survey,
  kernel: Kernel,
  reader: BlockReader,
): { own?: Uint8Array; blocks: Buffer[] } {
  const table = openTable(input, "rocksdb");
  const index = new IndexCursor(table);
  const blocks: Buffer[] = [];
  reader.start(table);
  for (let next = 0; index.next(); ) {
    if (index.handle.offset < next || index.handle.size > LARGEST_SAMPLED_BLOCK) continue;
    const { start, size } = reader.read(index.handle);
    blocks.push(Buffer.from(kernel.view(start, Math.min(size, LARGEST_SAMPLED_BLOCK))));
    next = index.handle.offset + input.bytes / BLOCKS_PER_INPUT;
  }
  return { own: codec === "zstd" ? reader.dictionary : undefined, blocks };
}

/** Half of the sampled blocks make the raw dictionary, and the others show which compresses best. */
export async function dictionaryFor(
  { output, inputs }: MergeRequest,
  surveys: readonly Survey[],
): Promise<Uint8Array | undefined> {
  const size = Math.min(output.dictionaryBytes ?? 0, LARGEST_DICTIONARY);
  const takesOne = output.codec !== "none" && output.codec !== "snappy";
  if (!takesOne || !(size > 0) || totalBytes(inputs) < LEAST_INPUT_PER_BYTE * size) return undefined;
  const kernel = new Kernel();
  const reader = new BlockReader(kernel, 0, () => {});
  const largest = surveys.toSorted((a, b) => b.input.bytes - a.input.bytes).slice(0, MOST_INPUTS);
  const samples = largest.map((survey) => decoding(survey.input.path, () => sampleOf(survey, kernel, reader)));
  const blocks = samples.flatMap((sample) => sample.blocks);
  const [material, trial] = [0, 1].map((half) => blocks.filter((_, i) => i % 2 === half));
  if (trial.length === 0) return undefined;
  const pieces = material.map((block) => block.subarray(0, Math.ceil(size / material.length)));
  const raw = Buffer.concat([FIRST_BYTE, ...pieces]).subarray(0, size);
  if (output.codec !== "zstd") return Uint8Array.from(raw);
  const zstd = await loadZstd();
  const room = Buffer.allocUnsafe(compressBound(LARGEST_SAMPLED_BLOCK));
  const tried = [...samples.flatMap(({ own }) => (own && own.length <= size ? [own] : [])), raw].map((dictionary) => ({
    dictionary,
    bytes: sumOf(trial, (block) =>
      zstd.compressInto(block, output.compressionLevel ?? DEFAULT_ZSTD_LEVEL, room, dictionary),
    ),
  }));
  // A copy, so that no larger buffer is sent to each thread with it.
  return Uint8Array.from(tried.reduce((best, each) => (each.bytes < best.bytes ? each : best)).dictionary);
}
