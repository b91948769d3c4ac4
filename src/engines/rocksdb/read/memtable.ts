/** The operations that are only in the write-ahead logs, sorted in memory as the engine would on opening. */
import { type BlockEntry, encodeBlock } from "../../../formats/block-table/block.ts";
import { EntryType, type InternalKey, MAX_SEQUENCE, type RangeTombstone } from "../../../formats/block-table/format.ts";
import type { Kernel, KernelBytes, KernelRun } from "../../../formats/block-table/kernel.ts";
import { type CompareKeys, compareInternal, encodeKey } from "../../../formats/block-table/keys.ts";
import type { Database } from "../metadata/database.ts";
import type { Family } from "../metadata/manifest/version-set.ts";
import { type LogSummary, type Operation, replayLogs } from "../metadata/write-ahead-log.ts";
import type { BlockSource } from "./level-iterator.ts";

const ENTRIES_PER_BLOCK = 64;

/** An entry of a table, or an unflushed operation under the type that it would have in one. */
export interface Entry extends InternalKey {
  /** For a range tombstone, its exclusive end. */
  readonly value: Uint8Array;
}

/** A family's operations in the write-ahead logs, numbered as the newest entries of all. */
export async function unflushedEntries(
  { logs, manifest: { state } }: Database,
  family: Family,
  wanted: (operation: Operation) => boolean = (): boolean => true,
): Promise<{ entries: Entry[]; summary: LogSummary }> {
  const entries: Entry[] = [];
  let sequence = state.lastSequence ?? 0n;
  const summary = await replayLogs(logs, state, (operation) => {
    if (operation.family !== family.id || !wanted(operation)) return;
    const { key, type, value } = operation;
    entries.push({ user: key.toString("latin1"), sequence: ++sequence, type, value: new Uint8Array(value) });
  });
  return { entries, summary };
}

interface Memtable {
  /** Its point entries as sorted data blocks, which the kernel reads as it does a table's. */
  readonly blocks: readonly Uint8Array[];
  readonly tombstones: readonly RangeTombstone[];
}

export function memtableOf(unflushed: readonly Entry[], order: CompareKeys): Memtable {
  const tombstones = unflushed
    .filter(({ type }) => type === EntryType.rangeDelete)
    .map(({ user, value, sequence }) => ({ start: user, end: Buffer.from(value).toString("latin1"), sequence }))
    .filter(({ start, end }) => order(start, end) < 0);
  const points = unflushed
    .filter(({ type }) => type !== EntryType.rangeDelete)
    .sort((a, b) => compareInternal(order, a, b));
  const blocks = Array.from({ length: Math.ceil(points.length / ENTRIES_PER_BLOCK) }, (_, block) => {
    const entries = points.slice(block * ENTRIES_PER_BLOCK, (block + 1) * ENTRIES_PER_BLOCK);
    return encodeBlock(entries.map((entry): BlockEntry => [encodeKey(entry), entry.value]));
  });
  return { blocks, tombstones };
}

/** Walks a memtable's blocks. */
export class MemtableIterator implements BlockSource {
  readonly path = "the write-ahead log";
  readonly #kernel: Kernel;
  readonly #run: KernelRun;
  readonly #current: KernelBytes;
  readonly #blocks: Iterator<Uint8Array>;

  constructor(kernel: Kernel, blocks: readonly Uint8Array[]) {
    this.#kernel = kernel;
    this.#run = kernel.calls.addRun();
    this.#current = kernel.calls.newBytes();
    this.#blocks = blocks.values();
    kernel.calls.startTable(this.#run, this.#current, this.#current, MAX_SEQUENCE, false);
  }

  loadBlock(): boolean {
    const { done, value } = this.#blocks.next();
    if (done) return false;
    this.#kernel.calls.decodeBlock(this.#run, this.#kernel.fill(this.#current, value), value.length, false);
    return true;
  }
}
