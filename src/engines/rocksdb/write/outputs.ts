import type { BlockWriter } from "../../../formats/block-table/block-writer.ts";
import { EntryType, type InternalKey, MAX_SEQUENCE, type RangeTombstone } from "../../../formats/block-table/format.ts";
import type { Kernel } from "../../../formats/block-table/kernel.ts";
import { type CompareKeys, comparatorOf, compareInternal, withTag } from "../../../formats/block-table/keys.ts";
import { type Collected, TableWriter } from "../../../formats/block-table/table-writer.ts";
import type { Disk, WritableFile } from "../../../storage/disk.ts";
import type { Collector } from "../metadata/tikv-properties.ts";
import { clip } from "../read/range-tombstones.ts";
import type { TableSet } from "../read/table-set.ts";
import type { OutputOptions, OutputTable } from "./merge-request.ts";

export interface OutputPlan extends Pick<TableSet, "dialect" | "order"> {
  readonly output: OutputOptions;
  /** The range tombstones to write, sorted and disjoint. */
  readonly keptTombstones: readonly RangeTombstone[];
  /** Tables are written to this path with a number appended, and take the owner and mode of the file `like`. */
  readonly scratchPath: string;
  readonly like: string;
}

/** The kernel's figure for each of TiKV's version properties, which are stored as u64be. */
const VERSION_PROPERTIES = {
  min_ts: "minTimestamp",
  max_ts: "maxTimestamp",
  oldest_stale_version_ts: "oldestStale",
  newest_stale_version_ts: "newestStale",
  oldest_delete_ts: "oldestDelete",
  newest_delete_ts: "newestDelete",
  num_rows: "rows",
  num_puts: "puts",
  num_deletes: "deletes",
  num_versions: "versions",
  max_row_versions: "mostRowVersions",
  num_errors: "errors",
} as const;

/** TiKV's properties for the kernel's current table. */
function collect(kernel: Kernel, wanted: readonly Collector[] = []): Collected {
  const collectors: string[] = [];
  const properties = new Map<string, Uint8Array>();
  if (wanted.includes("mvcc")) {
    collectors.push("tikv.mvcc-properties-collector");
    properties.set("tikv.rows_index", Buffer.from(kernel.viewOf(kernel.calls.finishRowIndex())));
    for (const [name, figure] of Object.entries(VERSION_PROPERTIES)) {
      const value = Buffer.alloc(8);
      value.writeBigUInt64BE(kernel.figure(figure));
      properties.set(`tikv.${name}`, value);
    }
  }
  if (wanted.includes("range")) {
    collectors.push("tikv.range-properties-collector");
    properties.set("tikv.range_index", Buffer.from(kernel.viewOf(kernel.calls.finishRangeIndex())));
  }
  return { collectors, properties };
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
    this.#writer.start();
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
    this.#kernel.calls.reserveStore(blockBytes);
  }

  get blocks(): BlockWriter {
    return this.#writer.blocks;
  }

  /** Appends to the current table. */
  write(bytes: Uint8Array): void {
    this.#open().write(bytes);
  }

  /** Finishes the current table, unless it is empty. The next one starts at `key`. */
  cut(key: string | undefined, oldestBlobFile: number | undefined): void {
    const kernel = this.#kernel;
    const tombstones = this.#takeTombstones(key);
    const points = kernel.count("entries");
    if (points + tombstones.length === 0) return;
    const file = this.#open();
    const bytes = this.#writer.finish(file, tombstones, collect(kernel, this.#plan.output.collectors));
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
    this.#writer.start();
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
    this.#file ??= this.#disk.create(this.#path(), this.#plan.like);
    return this.#file;
  }

  /** The current table's range tombstones, cut at `to`. The last one may go on in the next table. */
  #takeTombstones(to: string | undefined): RangeTombstone[] {
    const all = this.#plan.keptTombstones;
    const first = this.#nextTombstone;
    let end = first;
    while (end < all.length && (to === undefined || this.#order(all[end].start, to) < 0)) end++;
    const taken = clip(all.slice(first, end), { from: this.#from, to }, this.#order);
    this.#nextTombstone = Math.max(first, end - 1);
    this.#from = to;
    return taken;
  }

  /** Range tombstones widen a table's bounds. Their end is exclusive, which the highest sequence marks. */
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
      const { start, sequence } = tombstones[0];
      const { end } = tombstones[tombstones.length - 1];
      const type = EntryType.rangeDelete;
      keys.push({ user: start, sequence, type }, { user: end, sequence: MAX_SEQUENCE, type });
    }
    keys.sort((a, b) => compareInternal(this.#order, a, b));
    return { smallest: keys[0], largest: keys[keys.length - 1], sequences: this.#writer.sequences(tombstones) };
  }
}
