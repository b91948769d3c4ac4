import type { BlockWriter } from "../../../formats/block-table/block-writer.ts";
import { EntryType, type InternalKey, MAX_SEQUENCE, type RangeTombstone } from "../../../formats/block-table/format.ts";
import type { Kernel } from "../../../formats/block-table/kernel.ts";
import { type CompareKeys, comparatorOf, compareInternal, withTag } from "../../../formats/block-table/keys.ts";
import { TableWriter } from "../../../formats/block-table/table-writer.ts";
import type { Disk, WritableFile } from "../../../storage/disk.ts";
import type { OutputOptions, OutputTable, TableSet } from "../read/contract.ts";
import { clip } from "../read/tombstones.ts";
import { collect } from "./tikv-gc.ts";

export interface OutputPlan extends Pick<TableSet, "dialect" | "order"> {
  readonly output: OutputOptions;
  /** The range tombstones to write, sorted and disjoint. */
  readonly keptTombstones: readonly RangeTombstone[];
  /** Tables are written to this path with a number appended, and take the owner and mode of the file `like`. */
  readonly scratchPath: string;
  readonly like: string;
}

/** The tables that one slice of a merge writes. A file is created when it first has content. */
export class Outputs {
  readonly tables: OutputTable[] = [];
  /** Point entries written. */
  points = 0;
  readonly #kernel: Kernel;
  readonly #plan: OutputPlan;
  readonly #disk: Disk;
  readonly #order: CompareKeys;
  readonly #writer: TableWriter;
  #file?: WritableFile;
  /** The key at which the current table starts, and the first tombstone that may reach it. */
  #from?: string;
  #nextTombstone = 0;

  constructor(kernel: Kernel, plan: OutputPlan, disk: Disk) {
    const { maxFileBytes = Number.POSITIVE_INFINITY, guard, collectors = [] } = plan.output;
    this.#kernel = kernel;
    this.#plan = plan;
    this.#disk = disk;
    this.#order = comparatorOf(plan.order);
    this.#writer = new TableWriter(
      kernel,
      plan.output,
      plan.dialect,
      plan.order === "reverse" ? "reverse" : "bytewise",
    );
    kernel.set({
      maxFileBytes: Math.max(1, maxFileBytes),
      guardBytes: Math.max(1, Math.min(maxFileBytes, guard?.minFileBytes ?? maxFileBytes)),
      collectsRanges: collectors.includes("range"),
      collectsVersions: collectors.includes("mvcc"),
    });
  }

  /** Makes room for blocks of this size, before the first is written. */
  reserve(blockBytes: number): void {
    this.#kernel.calls.reserveBlock(blockBytes);
    this.#writer.blocks.reserveFor(blockBytes);
  }

  blocks(): BlockWriter {
    this.#open();
    return this.#writer.blocks;
  }

  /** Finishes the current table, unless it is empty. The next one starts at `key`. */
  cut(key: string | undefined, oldestBlobFile: number | undefined): void {
    const kernel = this.#kernel;
    const tombstones = this.#takeTombstones(key);
    const points = kernel.count("entries");
    if (points + tombstones.length === 0) return;
    const file = this.#open();
    const bytes = this.#writer.finish(tombstones, collect(kernel, this.#plan.output.collectors));
    file.sync();
    this.close();
    this.tables.push({
      path: this.#path(),
      bytes,
      ...this.#bounds(points > 0, tombstones),
      entries: points + tombstones.length,
      deletions: kernel.count("deletions") + tombstones.length,
      rangeTombstones: tombstones.length,
      oldestBlobFile,
    });
    this.points += points;
    kernel.calls.resetTable();
  }

  /** Also after a failure, which leaves the file to the clean-up of the scratch folder. */
  close(): void {
    const file = this.#file;
    this.#file = undefined;
    file?.close();
  }

  #path(): string {
    return `${this.#plan.scratchPath}-${this.tables.length}`;
  }

  #open(): WritableFile {
    if (!this.#file) {
      this.#file = this.#disk.create(this.#path(), this.#plan.like);
      this.#writer.start(this.#file);
    }
    return this.#file;
  }

  #takeTombstones(to: string | undefined): RangeTombstone[] {
    const [all, first] = [this.#plan.keptTombstones, this.#nextTombstone];
    let end = first;
    while (end < all.length && (to === undefined || this.#order(all[end].start, to) < 0)) end++;
    const taken = clip(all.slice(first, end), { from: this.#from, to }, this.#order);
    this.#nextTombstone = Math.max(first, end - 1);
    this.#from = to;
    return taken;
  }

  #bounds(hasPoints: boolean, tombstones: RangeTombstone[]): Pick<OutputTable, "smallest" | "largest" | "sequences"> {
    const kernel = this.#kernel;
    const keys: InternalKey[] = [];
    if (hasPoints) {
      keys.push(
        withTag(kernel.viewOf(kernel.calls.firstKey()).toString("latin1"), kernel.figure("firstTag")),
        withTag(kernel.viewOf(kernel.calls.lastKey()).toString("latin1"), kernel.figure("lastTag")),
      );
    }
    if (tombstones.length > 0) {
      const [{ start, sequence }, { end }] = [tombstones[0], tombstones[tombstones.length - 1]];
      const type = EntryType.rangeDelete;
      keys.push({ user: start, sequence, type }, { user: end, sequence: MAX_SEQUENCE, type });
    }
    keys.sort((a, b) => compareInternal(this.#order, a, b));
    return { smallest: keys[0], largest: keys[keys.length - 1], sequences: this.#writer.sequences(tombstones) };
  }
}
