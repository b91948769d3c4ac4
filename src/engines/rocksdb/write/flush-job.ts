/** Reads the write-ahead logs once, and sorts them into spill files: a table for each family whenever memory is full. */

import { type Dialect, EntryType, type KeyOrder, type TableFormat } from "../../../formats/block-table/format.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import type { VersionSet } from "../metadata/manifest/version-set.ts";
import { type LogFile, type LogSummary, type Operation, replayLogs } from "../metadata/write-ahead-log.ts";
import { type Entry, memtableOf } from "../read/memtable.ts";
import { countSources, fragment } from "../read/range-tombstones.ts";
import { stepList, tombstoneSteps } from "../read/steps.ts";
import { LET_THE_ENGINE_FLUSH } from "../safety/upkeep.ts";
import { mergeSlice } from "./merge-job.ts";
import type { OutputTable } from "./merge-request.ts";

interface FlushInput {
  readonly logs: readonly LogFile[];
  readonly dialect: Dialect;
  readonly state: VersionSet;
  /** By family. */
  readonly orders: ReadonlyMap<number, KeyOrder>;
  /** TiKV's fork gives Titan's blob references the tag that RocksDB gives to timed values. */
  readonly mayUseTitan: boolean;
  /** Spill files get this path with a number appended. */
  readonly scratchPath: string;
  readonly memoryBytes: number;
}

/** One family's spill files, oldest first. */
export interface Spills {
  readonly tables: OutputTable[];
  /** The operations read, and those of them that a newer one in the same file hides. */
  operations: number;
  superseded: number;
}

interface FlushOutput {
  readonly summary: LogSummary;
  readonly spills: ReadonlyMap<number, Spills>;
}

/** Large blocks keep the indexes small, of which a merge holds one for each file. */
export const SPILL_FORMAT: Readonly<Record<Dialect, TableFormat>> = {
  rocksdb: { formatVersion: 2, checksum: "crc32c", codec: "lz4", blockBytes: 32 * KIB },
  leveldb: { formatVersion: 0, checksum: "crc32c", codec: "snappy", blockBytes: 32 * KIB },
};

/** What an entry takes on the heap beside its key and value. */
const ENTRY_OVERHEAD_BYTES = 300;
/** Entries are held a second time as blocks, and the garbage collector lags behind. */
const MEMTABLE_SHARE = 1 / 6;
/** An entity starts with the version of its layout, and later ones can hold blob references. */
const PLAIN_ENTITY = 1;

function mayReferToBlob({ type, value, timed }: Operation, mayUseTitan: boolean): boolean {
  if (type === EntryType.entity) return value[0] !== PLAIN_ENTITY;
  return type === EntryType.blobIndex || (timed === true && mayUseTitan);
}

class Spiller {
  readonly spills = new Map<number, Spills>();
  readonly #input: FlushInput;
  readonly #context: JobContext;
  readonly #entries = new Map<number, Entry[]>();
  #heldBytes = 0;
  #files = 0;
  #lastSequence = 0n;

  constructor(input: FlushInput, context: JobContext) {
    this.#input = input;
    this.#context = context;
  }

  add(operation: Operation, sequence: bigint): void {
    const { family, type, key, value } = operation;
    if (mayReferToBlob(operation, this.#input.mayUseTitan)) {
      throw this.#refusal("the logs refer to blob files, which only the engine can account for");
    }
    if (sequence <= this.#lastSequence) {
      throw this.#refusal(`the logs give the sequence ${sequence} out of turn, as write-prepared transactions do`);
    }
    this.#lastSequence = sequence;
    const entries = this.#entries.get(family) ?? [];
    if (entries.length === 0) this.#entries.set(family, entries);
    entries.push({ user: key.toString("latin1"), sequence, type, value: Buffer.from(value) });
    this.#context.advance(key.length + value.length);
    this.#heldBytes += key.length + value.length + ENTRY_OVERHEAD_BYTES;
    if (this.#heldBytes >= this.#input.memoryBytes * MEMTABLE_SHARE) this.spill();
  }

  spill(): void {
    for (const [family, entries] of this.#entries) this.#write(family, entries);
    this.#entries.clear();
    this.#heldBytes = 0;
  }

  #write(family: number, entries: readonly Entry[]): void {
    const { dialect, orders, logs, scratchPath, memoryBytes } = this.#input;
    const order = orders.get(family) as KeyOrder;
    const memtable = memtableOf(entries, comparatorOf(order));
    const tombstones = fragment(memtable.tombstones, comparatorOf(order));
    const { outputs, counts } = mergeSlice(
      {
        inputs: [],
        memtable: memtable.blocks,
        dialect,
        order,
        slice: {},
        tombstoneSteps: tombstoneSteps(tombstones),
        keptTombstones: tombstones,
        // Older tables may hold any key, so every tombstone stays.
        steps: { beneath: stepList(undefined, 1n) },
        zeroSequences: false,
        copyBlocks: false,
        usesZstd: false,
        mostEntries: entries.length,
        memoryBytes,
        output: SPILL_FORMAT[dialect],
        scratchPath: `${scratchPath}-${this.#files++}`,
        like: logs[0].path,
      },
      this.#context,
    );
    const spills = this.spills.get(family) ?? { tables: [], operations: 0, superseded: 0 };
    const ranges = entries.filter(({ type }) => type === EntryType.rangeDelete).length;
    spills.tables.push(...outputs);
    spills.operations += entries.length;
    spills.superseded += counts.superseded + ranges - countSources(tombstones);
    // A range tombstone that others cut into pieces counts once for each piece from here on.
    spills.operations += tombstones.length - countSources(tombstones);
    this.spills.set(family, spills);
  }

  #refusal(cause: string): Error {
    return refused(`${this.#input.logs[0].path}: ${cause}`, LET_THE_ENGINE_FLUSH);
  }
}

export const FLUSH_JOB: Job<FlushInput, FlushOutput> = {
  engine: "rocksdb",
  name: "flush",
  async run(input: FlushInput, context: JobContext): Promise<FlushOutput> {
    const spiller = new Spiller(input, context);
    const summary = await replayLogs(input.logs, input.state, (operation, sequence) =>
      spiller.add(operation, sequence),
    );
    spiller.spill();
    return { summary, spills: spiller.spills };
  },
};
