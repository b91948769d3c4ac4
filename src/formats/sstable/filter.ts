// Filter.db := probes:i32 words:i32 word:u64*. Before Cassandra 4 the words are big-endian, and since then little.
import { withFile } from "../../storage/files.ts";
import { DataOutput } from "./data-output.ts";
import type { Kernel, KernelFilter } from "./kernel.ts";
import type { Version } from "./versions.ts";

const HEAD_BYTES = 8;
const MOST_BITS_PER_KEY = 20;
const SPARE_BITS = 20;

/** The fewest bits for each key, and then the fewest probes, that keep false positives to this chance. */
function shapeFor(chance: number): { bitsPerKey: number; probes: number } {
  for (let bitsPerKey = 2; ; bitsPerKey++) {
    const best = Math.round(bitsPerKey * Math.LN2);
    for (let probes = 1; probes <= best; probes++) {
      const isEnough = (1 - Math.exp(-probes / bitsPerKey)) ** probes <= chance;
      if (isEnough || (bitsPerKey === MOST_BITS_PER_KEY && probes === best)) return { bitsPerKey, probes };
    }
  }
}

/** The file's parts, each valid until the next. `addKeys` passes over all keys, once for each `windowBytes` of filter. */
export function* filterParts(
  kernel: Kernel,
  { chance, version, windowBytes }: { chance: number; version: Version; windowBytes: number },
  addKeys: (filter: KernelFilter) => void,
): Generator<Buffer> {
  const { bitsPerKey, probes } = shapeFor(chance);
  const words = Math.ceil((kernel.count("partitions") * bitsPerKey + SPARE_BITS) / 64);
  yield new DataOutput().i32(probes).i32(words).bytes;
  const filter = kernel.calls.newFilter();
  const step = Math.ceil(windowBytes / 8);
  for (let word = 0; word < words; word += step) {
    const size = 8 * Math.min(step, words - word);
    const start = kernel.calls.shapeFilter(filter, probes, 64 * words, 8 * word, size);
    addKeys(filter);
    yield version.cassandra4 ? kernel.view(start, size) : kernel.view(start, size).swap64();
  }
}

/** A file that is no whole filter is left out, so that any key may be there. */
export function loadFilter(kernel: Kernel, filter: KernelFilter, path: string, version: Version): void {
  withFile(path, (file) => {
    const size = file.size - HEAD_BYTES;
    const head = size > 0 ? file.read(0, HEAD_BYTES) : undefined;
    if (!head || head.readInt32BE(4) * 8 !== size || head.readUInt32BE() > MOST_BITS_PER_KEY) return;
    const start = kernel.calls.shapeFilter(filter, head.readInt32BE(), 8 * size, 0, size);
    const words = file.read(HEAD_BYTES, size, kernel.view(start, size));
    if (!version.cassandra4) words.swap64();
  });
}
