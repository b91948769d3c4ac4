import { availableParallelism } from "node:os";
import { basename, dirname, join } from "node:path";
import { type ByteSource, withFile } from "../storage/files.ts";
import { LocalStore } from "../storage/local-store.ts";
import { HEAD_BYTES, type Snapshot, type SnapshotRequest, TAIL_BYTES } from "../storage/snapshot.ts";
import type { Entry, Reads, Stat } from "../storage/store.ts";

/** Below this, starting threads costs more than they save. */
const FEWEST_FOLDERS = 128;
const FOLDERS_PER_BATCH = 32;
/** They mostly wait for the disk, so there are two even on one core. */
const THREADS = Math.min(8, Math.max(2, availableParallelism()));

/** A local disk on which other threads read the folders that come next. Outside `inBatches` it remembers nothing. */
export class ReadAheadStore extends LocalStore {
  #held?: Snapshot;
  /** The real paths of the folders in which the batch's own lie. */
  readonly #realParents = new Map<string, string>();

  async *inBatches<T>(
    items: readonly T[],
    folderOf: (item: T) => string | undefined,
    reads: Reads,
  ): AsyncGenerator<readonly T[]> {
    const foldersOf = (some: readonly T[]): string[] => some.flatMap((item) => folderOf(item) ?? []);
    if (foldersOf(items).length < FEWEST_FOLDERS) return yield items;
    const threads = new (await import("./threads.ts")).Threads<SnapshotRequest, Snapshot>(THREADS, "snapshots");
    const batches = Array.from({ length: Math.ceil(items.length / FOLDERS_PER_BATCH) }, (_, at) =>
      items.slice(at * FOLDERS_PER_BATCH, (at + 1) * FOLDERS_PER_BATCH),
    );
    const ask = (batch: readonly T[]): Promise<Snapshot | undefined> =>
      threads.send({ ...reads, folders: foldersOf(batch) }).catch(() => undefined);
    const asked = batches.slice(0, THREADS).map(ask);
    try {
      for (const [at, batch] of batches.entries()) {
        this.forget();
        this.#held = await asked.shift();
        if (at + THREADS < batches.length) asked.push(ask(batches[at + THREADS]));
        yield batch;
      }
    } finally {
      this.forget();
      await threads.close();
    }
  }

  forget(): void {
    this.#held = undefined;
    this.#realParents.clear();
  }

  override async list(folder: string): Promise<Entry[]> {
    return this.#held?.listings.get(folder) ?? super.list(folder);
  }

  override async stat(key: string): Promise<Stat | undefined> {
    const file = this.#held?.files.get(key);
    if (file) return { bytes: file[0], kind: "file" };
    const name = basename(key);
    const isAbsent = this.#held?.listings.get(dirname(key))?.every((entry) => entry.name !== name);
    return isAbsent ? undefined : super.stat(key);
  }

  override async resolve(key: string): Promise<string> {
    if (!this.#held) return super.resolve(key);
    if (this.#held.listings.has(key)) return join(await this.resolve(dirname(key)), basename(key));
    if (!this.#realParents.has(key)) this.#realParents.set(key, await super.resolve(key));
    return this.#realParents.get(key) as string;
  }

  override async read(key: string): Promise<Buffer> {
    const file = this.#heldFile(key);
    return file && file.size <= TAIL_BYTES ? file.read(0, file.size) : super.read(key);
  }

  override async decode<T>(key: string, decoder: (file: ByteSource) => T): Promise<T> {
    const file = this.#heldFile(key);
    return file ? decoder(file) : super.decode(key, decoder);
  }

  #heldFile(path: string): ByteSource | undefined {
    const [size, at] = this.#held?.files.get(path) ?? [];
    if (!this.#held || size === undefined || at === undefined) return undefined;
    const { bytes } = this.#held;
    const leftOut = Math.max(0, size - HEAD_BYTES - TAIL_BYTES);
    const read = (offset: number, length: number, into?: Uint8Array): Buffer => {
      const inHead = offset + length <= HEAD_BYTES;
      const isHeld = offset >= 0 && offset + length <= size && (!leftOut || inHead || offset >= HEAD_BYTES + leftOut);
      if (into || !isHeld || length < 0) return withFile(path, (file) => file.read(offset, length, into));
      return Buffer.from(bytes.buffer, at + offset - (inHead ? 0 : leftOut), length);
    };
    return { path, size, read };
  }
}
