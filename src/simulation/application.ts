import { MinHeap } from "../model/heap.ts";
import { type Content, KEY_SPACE, widthOf } from "./content.ts";
import type { SimulatedFile } from "./files.ts";
import type { KeyDistribution } from "./key-distribution.ts";
import type { Start } from "./start.ts";
import { evenlyOver } from "./timeline.ts";
import type { Workload } from "./workload.ts";

const READ_PROBES = 8;

/** Numbers from 0 up to 1: a counter, passed through MurmurHash3's finaliser. */
function seededRandom(seed: number): () => number {
  let counter = seed;
  return (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

function isConsultedBefore(a: SimulatedFile, b: SimulatedFile): boolean {
  return a.level < b.level || (a.level === b.level && a.sequences.max > b.sequences.max);
}

/** The application: it fills memtables and reads. Every strategy gets the same writes from the same seed. */
export class Application {
  readonly #workload: Workload;
  readonly #distribution: KeyDistribution;
  readonly #random: () => number;
  readonly #readRandom: () => number;
  readonly #keysPerFlush: number;
  /** Where the keys of a sequential workload have got to. */
  #nextKey: number;
  /** Writes that have not expired. */
  readonly #batches = new MinHeap<{ time: number; writes: number }>((a, b) => a.time - b.time);
  #liveWrites = 0;

  constructor(workload: Workload, distribution: KeyDistribution, start: Start) {
    this.#workload = workload;
    this.#distribution = distribution;
    this.#random = seededRandom(workload.seed);
    this.#readRandom = seededRandom(~workload.seed);
    this.#nextKey = start.keysEnd;
    this.#keysPerFlush = Math.floor((KEY_SPACE - start.keysEnd) / workload.flushes);
    this.landed(start.files.map((file) => file.content));
  }

  /** The share of the key space that is in use. */
  get keyShare(): number {
    return this.#workload.kind === "sequential" ? this.#nextKey / KEY_SPACE : 1;
  }

  /** The size of the next memtable, as a multiple of the usual one. */
  nextScale(): number {
    return 1 + this.#workload.jitter * (2 * this.#random() - 1);
  }

  /** The rows of a memtable that was filled between two times. */
  memtable(scale: number, start: number, end: number): Content[] {
    const { flushBytes, rowBytes, late, lateness } = this.#workload;
    const count = (scale * flushBytes) / rowBytes;
    const { from, to } = this.#keyRange();
    const rows = (share: number, since: number, until: number): Content => {
      const writes = (share * count) / widthOf({ from, to });
      return { from, to, writes, unpurged: writes, timeline: evenlyOver(since, until) };
    };
    if (late === 0) return [rows(1, start, end)];
    return [rows(late, start - lateness * this.#random(), start), rows(1 - late, start, end)];
  }

  /** Counts rows that have reached the disk as live. */
  landed(contents: readonly Content[]): void {
    for (const content of contents) {
      const writes = content.writes * widthOf(content);
      this.#liveWrites += writes;
      if (Number.isFinite(this.#workload.ttl))
        this.#batches.push({ time: (content.timeline.start + content.timeline.end) / 2, writes });
    }
  }

  /** What one merge of everything would leave. The newest flush always counts. */
  liveBytes(now: number): number {
    const batches = this.#batches;
    while (batches.size > 1 && batches.peek().time < now - this.#workload.ttl) this.#liveWrites -= batches.pop().writes;
    return Math.max(1, this.#distribution.bytes(this.#liveWrites, 0));
  }

  /** Charges one flush's reads as LevelDB does: to the first file searched, when the key is in a later one. */
  read(files: readonly SimulatedFile[]): void {
    const { reads, keys } = this.#workload;
    for (let probe = 0; probe < READ_PROBES && reads > 0; probe++) {
      const key = this.#readRandom() * this.keyShare * KEY_SPACE;
      const searched = files.filter(({ content }) => content.from <= key && key < content.to);
      if (searched.length < 2) continue;
      const first = searched.reduce((a, b) => (isConsultedBefore(b, a) ? b : a));
      const missed = 1 - this.#distribution.distinct(first.content.writes) / keys;
      first.levelFacts.seekMisses = (first.levelFacts.seekMisses ?? 0) + (missed * reads) / READ_PROBES;
    }
  }

  #keyRange(): { from: number; to: number } {
    if (this.#workload.kind !== "sequential") return { from: 0, to: KEY_SPACE };
    this.#nextKey += this.#keysPerFlush;
    return { from: this.#nextKey - this.#keysPerFlush, to: this.#nextKey };
  }
}
