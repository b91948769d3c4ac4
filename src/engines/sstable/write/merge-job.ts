// Merges until one SSTable is full, and writes all of its components.
import { ChunkWriter } from "../../../formats/sstable/chunks.ts";
import { type CompressionChoice, formatCompression } from "../../../formats/sstable/compression.ts";
import { type FilterPlan, fillWindow, loadFilter, planFilter } from "../../../formats/sstable/filter.ts";
import type { Kernel, KernelFilter } from "../../../formats/sstable/kernel.ts";
import { formatSummary, type KeyRange } from "../../../formats/sstable/key-range.ts";
import { formatScyllaMetadata, type ScyllaOutput } from "../../../formats/sstable/scylla-metadata.ts";
import { type Description, formatStatistics } from "../../../formats/sstable/statistics-writer.ts";
import { murmur3Token } from "../../../formats/sstable/tokens.ts";
import { type Version, versionOf } from "../../../formats/sstable/versions.ts";
import { loadZstd } from "../../../formats/zstd.ts";
import { SINK_SSTABLE } from "../../../kernels/sstable/abi.ts";
import { asFailure } from "../../../model/errors.ts";
import type { Ledger } from "../../../model/ledger.ts";
import { KIB } from "../../../model/units.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import type { Disk, WritableFile } from "../../../storage/disk.ts";
import { COMPONENT } from "../metadata/names.ts";
import { zstdFor } from "../read/live-rows.ts";
import { type Input, Merger, type RowRules } from "../read/merger.ts";

/** A file of the table that is not an input. Without keys, it may hold any partition. */
export interface Neighbour {
  readonly minTimestamp: bigint;
  readonly keys?: KeyRange;
  readonly isRangeSure?: boolean;
  readonly filter?: { readonly path: string; readonly version: Version };
}

export interface MergeRequest extends RowRules {
  readonly inputs: readonly Input[];
  /** Tombstones from before this time go, unless a neighbour may hold an older write. */
  readonly gcBefore: number;
  /** By their oldest write. */
  readonly neighbours: readonly Neighbour[];
  readonly keepsOnlyPurgeable?: boolean;
  readonly description: Description;
  readonly isForCassandra5?: boolean;
  readonly compression?: CompressionChoice;
  readonly scylla?: ScyllaOutput;
  readonly maxFileBytes?: number;
  readonly shards?: number;
  /** For `scratchPathOf`. */
  readonly prefix: string;
  readonly bufferBytes: number;
}

export const ROW_COUNTS = ["rowsIn", "rowsOut", "superseded", "deleted", "expired"] as const;

export interface Counts {
  readonly rows: Pick<Ledger, (typeof ROW_COUNTS)[number]>;
  readonly purged: number;
}

export interface MergeResult extends Counts {
  /** Their sizes, by name. None if no row or tombstone was left. */
  readonly components: ReadonlyMap<string, number>;
  /** Where each input goes on. */
  readonly offsets: readonly number[];
}

export const FLUSH_BYTES = 256 * KIB;

/** Cassandra does not start if a file in any folder of a table ends in `.db` and is no SSTable's. */
export function scratchPathOf(prefix: string, component: string): string {
  return `${prefix}-${component}.new`;
}

/** The components of one SSTable, each with the owner and mode of an input. */
export class Components {
  readonly sizes = new Map<string, number>();
  readonly #open = new Map<string, WritableFile>();
  readonly #create: (name: string) => WritableFile;

  constructor(disk: Disk, prefix: string, like: string) {
    this.#create = (name: string): WritableFile => disk.create(scratchPathOf(prefix, name), like);
  }

  append(name: string, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    const file = this.#open.get(name) ?? this.#create(name);
    this.#open.set(name, file);
    file.write(bytes);
    this.sizes.set(name, (this.sizes.get(name) ?? 0) + bytes.length);
  }

  sync(): void {
    for (const file of this.#open.values()) file.sync();
  }

  close(): void {
    for (const file of this.#open.values()) file.close();
  }
}

/** A merge on another disk may have replaced the file since it was listed. Without a filter, any key may be there. */
function filterOf(kernel: Kernel, stored: Neighbour["filter"]): KernelFilter {
  const filter = kernel.calls.newFilter();
  try {
    if (stored) loadFilter(kernel, filter, stored.path, stored.version);
    return filter;
  } catch (error) {
    if (!asFailure(error)) throw error;
    return kernel.calls.newFilter();
  }
}

function addNeighbours(kernel: Kernel, neighbours: readonly Neighbour[]): void {
  for (const { minTimestamp, keys, isRangeSure = false, filter: stored } of neighbours) {
    const neighbour = kernel.calls.addNeighbour(minTimestamp, filterOf(kernel, keys && stored));
    if (keys) kernel.calls.boundNeighbour(neighbour, kernel.bytesOf(keys[0]), kernel.bytesOf(keys[1]), isRangeSure);
  }
}

/** Sets the kernel up to write rows as the request says. It hands its data over each time that it has `flushBytes`. */
export function startMerge(merger: Merger, request: MergeRequest, flushBytes: number): void {
  const { description, gcBefore, shards = 1, keepsOnlyPurgeable = false } = request;
  const { maxFileBytes = Number.POSITIVE_INFINITY } = request;
  const { kernel } = merger.bench;
  const unsignedTimes = versionOf(description.version).cassandra5;
  kernel.set({ sink: SINK_SSTABLE, gcBefore, keepsOnlyPurgeable, unsignedTimes, flushBytes, maxFileBytes, shards });
  kernel.set({ unsignedNever: unsignedTimes || request.isForCassandra5 === true, wideTimes: description.isForScylla });
  const { timestamp, time, ttl } = description.header.minima;
  kernel.calls.setOutputMinima(timestamp, time, ttl);
  addNeighbours(kernel, request.neighbours);
  merger.start();
}

export function countsOf(kernel: Kernel): Counts {
  const rows = Object.fromEntries(ROW_COUNTS.map((name) => [name, kernel.count(name)])) as Counts["rows"];
  return { rows, purged: kernel.count("purged") };
}

export function filterFor(kernel: Kernel, { description }: MergeRequest, windowBytes: number): FilterPlan {
  const { falsePositiveChance, version } = description;
  return planFilter(kernel.count("partitions"), falsePositiveChance, versionOf(version), windowBytes);
}

function addFilter(files: Components, merger: Merger, request: MergeRequest): void {
  const { kernel } = merger.bench;
  const { head, windows } = filterFor(kernel, request, request.bufferBytes / 4);
  const filter = kernel.calls.newFilter();
  files.append(COMPONENT.filter, head);
  for (const window of windows) {
    const index = merger.streamOf(scratchPathOf(request.prefix, COMPONENT.index));
    files.append(COMPONENT.filter, fillWindow(kernel, filter, window, index));
  }
}

/** All that follows from a finished Data.db, and the pass over the keys that filled the filter. */
export function addMetadata(files: Components, kernel: Kernel, data: ChunkWriter, request: MergeRequest): void {
  const { description, compression, scylla } = request;
  const version = versionOf(description.version);
  const keys: KeyRange = [Buffer.from(kernel.output("firstKeyBuffer")), Buffer.from(kernel.output("lastKeyBuffer"))];
  files.append(
    COMPONENT.summary,
    formatSummary(kernel.output("summaryOffsetBuffer"), kernel.output("summaryEntryBuffer"), keys),
  );
  const { rawBytes, storedBytes, listed, digest } = data;
  if (compression) files.append(COMPONENT.compression, formatCompression(compression, version, rawBytes, listed.bytes));
  else files.append(COMPONENT.checksums, listed.bytes);
  files.append(COMPONENT.statistics, formatStatistics(kernel, description, compression ? storedBytes / rawBytes : -1));
  files.append(COMPONENT.digest, Buffer.from(String(digest)));
  if (scylla)
    files.append(COMPONENT.scylla, formatScyllaMetadata(scylla, murmur3Token(keys[0]), murmur3Token(keys[1])));
  // Index.db may have been begun before Data.db.
  const names = new Set([COMPONENT.data, ...files.sizes.keys(), COMPONENT.toc]);
  files.append(COMPONENT.toc, Buffer.from([...names, ""].join("\n")));
}

async function run(request: MergeRequest, { disk, advance }: JobContext): Promise<MergeResult> {
  const { inputs, description, compression, keepsOnlyPurgeable, maxFileBytes = Number.POSITIVE_INFINITY } = request;
  const zstd = await (compression?.codec === "Zstd" ? loadZstd() : zstdFor(inputs.map(({ sstable }) => sstable)));
  const files = new Components(disk, request.prefix, inputs[0].sstable.data.path);
  const sink = {
    flushData(): number {
      data.flush(false);
      return data.storedBytes;
    },
    flushIndex(): void {
      files.append(COMPONENT.index, kernel.output("indexBuffer"));
      kernel.clear("indexBuffer");
    },
  };
  // A guard run is made from bytes that have been counted already.
  const progress = (bytes: number): void => advance(keepsOnlyPurgeable ? 0 : bytes);
  const merger = new Merger(inputs, { ...request, layout: description.header, zstd, advance: progress }, sink);
  const { kernel } = merger.bench;
  const data = new ChunkWriter((bytes) => files.append(COMPONENT.data, bytes), compression, merger.bench);
  try {
    startMerge(merger, request, Math.max(data.chunkLength, Math.min(FLUSH_BYTES, Math.floor(maxFileBytes / 32))));
    merger.finish();
    data.flush(true);
    sink.flushIndex();
    if (data.rawBytes > 0) {
      addFilter(files, merger, request);
      addMetadata(files, kernel, data, request);
    }
    files.sync();
    return { ...countsOf(kernel), components: files.sizes, offsets: merger.offsets() };
  } finally {
    files.close();
  }
}

export const MERGE: Job<MergeRequest, MergeResult> = { engine: "sstable", name: "merge", run };
