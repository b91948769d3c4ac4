/** The operations that are only in the write-ahead logs, sorted in memory as the engine would on opening. */
import { writeVarint } from "../../../formats/block-table/block.ts";
import { EntryType, type InternalKey, MAX_SEQUENCE, type RangeTombstone } from "../../../formats/block-table/format.ts";
import type { Kernel, KernelBytes, KernelRun } from "../../../formats/block-table/kernel.ts";
import { type CompareKeys, sortedKeys, TAG_BYTES } from "../../../formats/block-table/keys.ts";
import { sumOf } from "../../../model/collections.ts";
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

/** Three lengths and a tag. */
const LARGEST_OVERHEAD = 11 + TAG_BYTES;
/** One restart, at 0. */
const BLOCK_END = Uint8Array.of(0, 0, 0, 0, 1, 0, 0, 0);

/** A data block whose keys share nothing. A buffer for each key and length would take three times as long. */
function blockOf(entries: readonly Entry[]): Uint8Array {
  const room = sumOf(entries, ({ user, value }) => LARGEST_OVERHEAD + user.length + value.length);
  const bytes = new Uint8Array(room + BLOCK_END.length);
  const view = new DataView(bytes.buffer);
  let at = 0;
  for (const { user, sequence, type, value } of entries) {
    at = writeVarint(bytes, writeVarint(bytes, at + 1, user.length + TAG_BYTES), value.length);
    for (let i = 0; i < user.length; i++) bytes[at++] = user.charCodeAt(i);
    view.setBigUint64(at, sequence << 8n, true);
    bytes[at] = type;
    bytes.set(value, at + TAG_BYTES);
    at += TAG_BYTES + value.length;
  }
  bytes.set(BLOCK_END, at);
  return bytes.subarray(0, at + BLOCK_END.length);
}

export function memtableOf(unflushed: readonly Entry[], order: CompareKeys): Memtable {
  const tombstones = unflushed
    .filter(({ type }) => type === EntryType.rangeDelete)
    .map(({ user, value, sequence }) => ({ start: user, end: Buffer.from(value).toString("latin1"), sequence }))
    .filter(({ start, end }) => order(start, end) < 0);
  const points = sortedKeys(
    unflushed.filter(({ type }) => type !== EntryType.rangeDelete),
    order,
  );
  const blocks = Array.from({ length: Math.ceil(points.length / ENTRIES_PER_BLOCK) }, (_, block) =>
    blockOf(points.slice(block * ENTRIES_PER_BLOCK, (block + 1) * ENTRIES_PER_BLOCK)),
  );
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
