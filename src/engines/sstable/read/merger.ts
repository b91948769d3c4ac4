// Sets the kernel up to read several SSTables as one. What becomes of the rows is its user's affair.
import { dirname } from "node:path";
import { ChunkReader, type Workbench } from "../../../formats/sstable/chunks.ts";
import { codecOf } from "../../../formats/sstable/compression.ts";
import { BY_THE_NODE, type Header, type Layout, parseHeader, unionOf } from "../../../formats/sstable/header.ts";
import { type Host, Kernel, type KernelColumn, type KernelStream } from "../../../formats/sstable/kernel.ts";
import { md5Token } from "../../../formats/sstable/tokens.ts";
import { comparatorOf, pathTypeOf, widthOf } from "../../../formats/sstable/types.ts";
import { compareDecimals } from "../../../formats/sstable/values.ts";
import type { Zstd } from "../../../formats/zstd.ts";
import * as abi from "../../../kernels/sstable/abi.ts";
import { damaged, decoding, type Failure, refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import { COMPONENT } from "../metadata/names.ts";
import type { Sstable } from "../metadata/sstable.ts";
import { TIE_RULE } from "../options.ts";

/** An SSTable, or its partitions between two offsets of the raw data. */
export interface Input {
  readonly sstable: Sstable;
  readonly from?: number;
  readonly to?: number;
  /** See `Host.takePartition`. */
  readonly claim?: number;
}

/** What decides between the versions of a cell. */
export interface RowRules {
  /** A `TIES_` of `abi.ts`. */
  readonly ties: number;
  /** Seconds since 1970. */
  readonly now: number;
  /** By column name, the timestamp up to which its cells are dead. */
  readonly dropped?: ReadonlyMap<string, bigint>;
}

export interface MergerOptions extends RowRules {
  /** It has to hold every input's. */
  readonly layout: Layout;
  /** For all the inputs' buffers together. */
  readonly bufferBytes: number;
  readonly zstd?: Zstd;
  advance?(bytes: number): void;
}

const PARTITIONERS: Readonly<Record<string, number>> = {
  Murmur3Partitioner: abi.PARTITIONER_MURMUR3,
  RandomPartitioner: abi.PARTITIONER_RANDOM,
  ByteOrderedPartitioner: abi.PARTITIONER_BYTES,
};
/** More would only leave the processor's cache. */
const LARGEST_READ = 128 * KIB;
const HEADERS = new WeakMap<Sstable, Header>();

export function rawBytesOf({ compression, data }: Sstable): number {
  return compression?.uncompressedBytes ?? data.bytes;
}

export function usesZstd({ compression }: Sstable): boolean {
  return codecOf(compression?.codec ?? "") === "Zstd";
}

function whyUnreadable({ version, format, statistics, compression, scylla }: Sstable): string | undefined {
  if (!format.hasRows || version === "nc") return `has version ${version}, whose rows lsmctl does not decode`;
  if (!statistics.header) return "has no serialization header";
  if (!Object.hasOwn(PARTITIONERS, statistics.partitioner)) return `is ordered by ${statistics.partitioner}`;
  if (compression && !codecOf(compression.codec)) return `is compressed or encrypted by ${compression.codec}`;
  return scylla?.hasExtensions ? "is encrypted, or has another extension" : undefined;
}

/** Throws a refusal if the file's rows cannot be decoded. */
export function headerOf(sstable: Sstable): Header {
  const why = whyUnreadable(sstable);
  if (why) throw refused(`${sstable.id} ${why}`, BY_THE_NODE);
  const path = sstable.components.get(COMPONENT.statistics)?.path ?? sstable.id;
  const header = HEADERS.get(sstable) ?? decoding(path, () => parseHeader(sstable.statistics.header as Buffer));
  HEADERS.set(sstable, header);
  return header;
}

/** Throws a refusal unless the files' rows can be decoded and are of one table. */
export function layoutOf(sstables: readonly Sstable[]): Layout {
  return unionOf(sstables.map(headerOf));
}

function failureOf(fault: number, path: string): Failure {
  if (fault === abi.FAULT_TIE) {
    return refused(
      `${path}: two cells have the same timestamp, and which of them wins depends on the engine's release`,
      `Give --${TIE_RULE.name}.`,
    );
  }
  if (fault === abi.FAULT_SHADOWABLE) return refused(`${path}: it belongs to a materialized view`, BY_THE_NODE);
  if (fault === abi.FAULT_LEGACY_COUNTER)
    return refused(`${path}: a counter is from before Cassandra 2.1`, BY_THE_NODE);
  if (fault === abi.FAULT_OUT_OF_ORDER)
    return damaged(`${path}: its rows are out of order`, "Start the node, and run `nodetool scrub` on the table.");
  return damaged(`${path}: a row is ${fault === abi.FAULT_CUT_SHORT ? "cut short" : "malformed"}`);
}

/** Opens the file for each read, so that any number of inputs fits a small `ulimit -n`. */
function reopening(path: string): ByteSource {
  const read: ByteSource["read"] = (offset, length, into) => withFile(path, (file) => file.read(offset, length, into));
  return { path, size: withFile(path, ({ size }) => size), read };
}

export class Merger {
  readonly bench: Workbench;
  readonly #streams: { readonly handle: KernelStream; readonly reader: ChunkReader; readonly path: string }[] = [];
  readonly #columns = new Map<string, KernelColumn>();
  readonly #inputs: readonly Input[];
  readonly #options: MergerOptions;

  /** There is at least one input. Settings of the kernel go between this and `start`. */
  constructor(inputs: readonly Input[], options: MergerOptions, sink: Partial<Host> = {}) {
    this.#inputs = inputs;
    this.#options = options;
    const kernel = new Kernel({ ...this.#host(), ...sink });
    this.bench = { kernel, zstd: options.zstd, staging: kernel.calls.newBytes() };
    const partitioner = PARTITIONERS[inputs[0].sstable.statistics.partitioner];
    kernel.set({ partitioner, ties: options.ties, now: options.now });
  }

  #host(): Partial<Host> {
    const { path } = this.#inputs[0].sstable.data;
    const anywhere = this.#inputs.length > 1 ? dirname(path) : path;
    const wanted = Math.min(LARGEST_READ, this.#options.bufferBytes / this.#inputs.length / 4);
    return {
      fail: (fault, stream): never => {
        throw failureOf(fault, this.#streams[stream]?.path ?? anywhere);
      },
      outOfMemory: (): never => {
        throw refused(`${anywhere}: the rows that are read at one time take more than 1 GiB`, BY_THE_NODE);
      },
      readMore: (stream): void => {
        const { handle, reader } = this.#streams[stream];
        const buffer = this.bench.kernel.calls.bufferOf(handle);
        // A row that is larger than the buffer is parsed again after each read.
        const stored = reader.readInto(buffer, Math.max(wanted, this.bench.kernel.calls.sizeOf(buffer)));
        if (stream < this.#inputs.length) this.#options.advance?.(stored);
      },
      md5Token: (key, size, to): void => {
        const token = md5Token(this.bench.kernel.view(key, size));
        this.bench.kernel.memory.write(token.toString(16).padStart(32, "0"), to, "hex");
      },
      compareDecimals: (a, aSize, b, bSize): number =>
        decoding(anywhere, () => compareDecimals(this.bench.kernel.view(a, aSize), this.bench.kernel.view(b, bSize))),
    };
  }

  start(): void {
    const { kernel } = this.bench;
    const { layout, dropped } = this.#options;
    for (const type of layout.clustering) kernel.calls.addClustering(comparatorOf(kernel, type));
    for (const isStatic of [true, false]) {
      for (const { name, type } of isStatic ? layout.statics : layout.regulars) {
        const path = pathTypeOf(type);
        const column = kernel.calls.addColumn(
          kernel.bytesOf(Buffer.from(name, "latin1")),
          isStatic,
          path ? abi.VARIABLE : widthOf(type),
          type.name === "CounterColumn",
          path ? comparatorOf(kernel, path) : 0,
        );
        this.#columns.set(`${isStatic} ${name}`, column);
        const droppedAt = dropped?.get(name);
        if (droppedAt !== undefined) kernel.calls.dropColumn(column, droppedAt);
      }
    }
    for (const input of this.#inputs) this.#addSource(input);
    kernel.calls.startMerge();
  }

  #addSource({ sstable, from = 0, to = rawBytesOf(sstable), claim = 0 }: Input): void {
    const { calls } = this.bench.kernel;
    const { data, components, compression, format, scylla } = sstable;
    const { minima, statics, regulars } = headerOf(sstable);
    const handle = calls.addSource(this.#streams.length, from, to, format.cassandra5, claim);
    calls.setMinima(handle, minima.timestamp, minima.time, minima.ttl, scylla !== undefined);
    for (const isStatic of [true, false]) {
      for (const { name } of isStatic ? statics : regulars)
        calls.addSourceColumn(handle, this.#columns.get(`${isStatic} ${name}`) as KernelColumn, isStatic);
    }
    const stored = {
      file: reopening(data.path),
      compression: compression && { ...compression, path: String(components.get(COMPONENT.compression)?.path) },
      checksums: components.get(COMPONENT.checksums)?.path,
    };
    this.#streams.push({ handle, path: data.path, reader: new ChunkReader(stored, from, this.bench, to) });
  }

  /** A plain file, for the kernel to read whole or between two offsets. */
  streamOf(path: string, from: number = 0, to?: number): KernelStream {
    const file = reopening(path);
    const handle = this.bench.kernel.calls.newStream(this.#streams.length, from, to ?? file.size);
    this.#streams.push({ handle, path, reader: new ChunkReader({ file }, from, this.bench, to) });
    return handle;
  }

  /** Between partitions: where each input's next one starts. */
  offsets(): number[] {
    return this.#inputs.map((_, i) => this.bench.kernel.calls.nextPartitionAt(this.#streams[i].handle));
  }

  /** Merges to the end, or until the output is cut. */
  finish(): void {
    while (this.bench.kernel.calls.mergeSome(1 << 16) === abi.PAUSED);
  }
}
