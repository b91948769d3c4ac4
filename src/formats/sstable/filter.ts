// Filter.db := probes:i32 words:i32 word:u64*. Before Cassandra 4 the words are big-endian, and since then little.
import { withFile } from "../../storage/files.ts";
import { DataOutput } from "./data-output.ts";
import type { Kernel, KernelFilter, KernelStream } from "./kernel.ts";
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

/** A part of the filter that is filled in one pass over the keys. */
export interface FilterWindow {
  readonly probes: number;
  /** Of the whole filter. */
  readonly bits: number;
  /** In bytes. */
  readonly at: number;
  readonly size: number;
  readonly isBigEndian: boolean;
}

/** The file is the head, and then each window's bytes. */
export interface FilterPlan {
  readonly head: Buffer;
  readonly windows: readonly FilterWindow[];
}

export function planFilter(keys: number, chance: number, version: Version, windowBytes: number): FilterPlan {
  const { bitsPerKey, probes } = shapeFor(chance);
  const words = Math.ceil((keys * bitsPerKey + SPARE_BITS) / 64);
  const step = Math.ceil(windowBytes / 8);
  const windows = Array.from({ length: Math.ceil(words / step) }, (_, i) => ({
    probes,
    bits: 64 * words,
    at: 8 * i * step,
    size: 8 * Math.min(step, words - i * step),
    isBigEndian: !version.cassandra4,
  }));
  return { head: new DataOutput().i32(probes).i32(words).bytes, windows };
}

/** The window's bytes for the keys of `index`, valid until the kernel is called again. */
export function fillWindow(
  kernel: Kernel,
  filter: KernelFilter,
  { probes, bits, at, size, isBigEndian }: FilterWindow,
  index: KernelStream,
  keysBefore: number = 0,
): Buffer {
  const start = kernel.calls.shapeFilter(filter, probes, bits, at, size);
  kernel.calls.passOverKeys(index, filter, keysBefore);
  return isBigEndian ? kernel.view(start, size).swap64() : kernel.view(start, size);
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
