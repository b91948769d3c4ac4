// Sorts the values of an inverted index, each with the segments that hold it, within a budget of memory.

import type { Sink } from "../../../formats/puffin/file.ts";
import { MinHeap } from "../../../model/heap.ts";
import { compare } from "../../../model/span.ts";
import { KIB, MIB } from "../../../model/units.ts";
import { collectGarbage } from "../../../runtime/garbage.ts";
import type { ByteSource } from "../../../storage/files.ts";

/** The segments ascend. */
export type Posting = [value: string, segments: number[]];

/** About what V8 takes for a new value beside its text, and for each further segment. */
const VALUE_BYTES = 250;
const SEGMENT_BYTES = 12;
const READ_AHEAD = 16 * KIB;
/** V8 would let several runs pile up before it frees one. For a smaller run that is not worth a collection. */
const COLLECTED_BYTES = MIB;

/** record := value-length:u32 segment-count:u32 value segment:u32* */
const HEADER_BYTES = 8;

function recordOf([value, segments]: Posting): Buffer {
  const record = Buffer.allocUnsafe(HEADER_BYTES + value.length + 4 * segments.length);
  record.writeUInt32LE(value.length);
  record.writeUInt32LE(segments.length, 4);
  let at = HEADER_BYTES + record.write(value, HEADER_BYTES, "latin1");
  for (const segment of segments) at = record.writeUInt32LE(segment, at);
  return record;
}

function* readRun(file: ByteSource, from: number, to: number): Generator<Posting> {
  let bytes: Buffer = Buffer.alloc(0);
  let start = from;
  /** Makes sure that `bytes` covers a range of the file, and returns where that begins in it. */
  const cover = (offset: number, length: number): number => {
    if (offset + length <= start + bytes.length) return offset - start;
    bytes = file.read(offset, Math.min(to - offset, Math.max(length, READ_AHEAD)));
    start = offset;
    return 0;
  };
  for (let offset = from; offset < to; ) {
    const header = cover(offset, HEADER_BYTES);
    const length = bytes.readUInt32LE(header);
    const count = bytes.readUInt32LE(header + 4);
    const at = cover(offset + HEADER_BYTES, length + 4 * count);
    const segments: number[] = [];
    for (let next = 0; next < count; next++) segments.push(bytes.readUInt32LE(at + length + 4 * next));
    yield [bytes.toString("latin1", at, at + length), segments];
    offset += HEADER_BYTES + length + 4 * count;
  }
}

/** Each run holds no earlier segment than the one before it. */
function* mergeRuns(runs: readonly Iterator<Posting>[]): Generator<Posting> {
  const heads = new MinHeap<{ posting: Posting; run: number }>(
    (a, b) => compare(a.posting[0], b.posting[0]) || a.run - b.run,
  );
  const take = (run: number): void => {
    const { done, value } = runs[run].next();
    if (!done) heads.push({ posting: value, run });
  };
  for (const run of runs.keys()) take(run);
  while (heads.size > 0) {
    const [value] = heads.peek().posting;
    const segments: number[] = [];
    while (heads.size > 0 && heads.peek().posting[0] === value) {
      const { posting, run } = heads.pop();
      for (const segment of posting[1]) if (segment !== segments.at(-1)) segments.push(segment);
      take(run);
    }
    yield [value, segments];
  }
}

/** What does not fit goes to a spill file, in sorted runs. */
export class Postings {
  readonly #budget: number;
  readonly #spill: Sink;
  readonly #held = new Map<string, number[]>();
  #heldBytes = 0;
  /** Where each run begins in the spill file, and where the last ends. */
  readonly #borders = [0];

  constructor(budget: number, spill: Sink) {
    this.#budget = budget;
    this.#spill = spill;
  }

  /** Segments must not descend. */
  add(value: string, segment: number): void {
    const segments = this.#held.get(value);
    if (segments?.at(-1) === segment) return;
    if (segments) segments.push(segment);
    else this.#held.set(value, [segment]);
    this.#heldBytes += segments ? SEGMENT_BYTES : VALUE_BYTES + value.length;
    if (this.#heldBytes > this.#budget) this.#spillRun();
  }

  /** In the order of the values. `spilled` is the spill file, if there is one. */
  *sorted(spilled?: ByteSource): Generator<Posting> {
    if (!spilled) return yield* this.#heldRun();
    const runs = this.#borders.slice(1).map((end, at) => readRun(spilled, this.#borders[at], end));
    let passedBytes = 0;
    for (const posting of mergeRuns([...runs, this.#heldRun()])) {
      yield posting;
      // The runs' buffers live long enough to grow old, and V8 is as slow to free them.
      passedBytes += posting[0].length + SEGMENT_BYTES * posting[1].length;
      if (passedBytes < Math.max(this.#budget / 4, COLLECTED_BYTES)) continue;
      collectGarbage();
      passedBytes = 0;
    }
  }

  *#heldRun(): Generator<Posting> {
    for (const value of [...this.#held.keys()].sort()) yield [value, this.#held.get(value) as number[]];
  }

  #spillRun(): void {
    let end = this.#borders[this.#borders.length - 1];
    for (const posting of this.#heldRun()) {
      const record = recordOf(posting);
      this.#spill(record);
      end += record.length;
    }
    this.#borders.push(end);
    this.#held.clear();
    if (this.#heldBytes > COLLECTED_BYTES) collectGarbage();
    this.#heldBytes = 0;
  }
}
