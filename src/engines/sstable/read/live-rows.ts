// The rows that a query would return: as values, or summed up in a digest.
import { dirname } from "node:path";
import { DataInput } from "../../../formats/sstable/data-input.ts";
import { type Column, type Layout, readClustering } from "../../../formats/sstable/header.ts";
import type { Host } from "../../../formats/sstable/kernel.ts";
import { type CqlType, pathTypeOf } from "../../../formats/sstable/types.ts";
import { decodeValue, nameOf, type Value } from "../../../formats/sstable/values.ts";
import { loadZstd, type Zstd } from "../../../formats/zstd.ts";
import { PAUSED, SINK_CALLER, SINK_DIGEST, TAKE } from "../../../kernels/sstable/abi.ts";
import { decoding } from "../../../model/errors.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import type { Batch } from "../../engine.ts";
import type { Sstable } from "../metadata/sstable.ts";
import { type Input, layoutOf, Merger, type MergerOptions, type RowRules, usesZstd } from "./merger.ts";

/** A live cell: its column's place, its path and its value. */
type Cell = readonly [column: number, path: Buffer, value: Buffer];

const STEPS_PER_BATCH = 2048;

export async function zstdFor(sstables: readonly Sstable[]): Promise<Zstd | undefined> {
  return sstables.some(usesZstd) ? loadZstd() : undefined;
}

export function keyTypesOf({ key }: Layout): readonly CqlType[] {
  return key.name === "Composite" ? key.parts : [key];
}

function columnValue({ type }: Column, cells: readonly Cell[]): Value {
  const { name, parts } = type;
  if (cells.length === 0) return null;
  if (!pathTypeOf(type)) return decodeValue(type, cells[0][2]);
  if (name === "Set") return cells.map(([, path]) => decodeValue(parts[0], path));
  if (name === "List") return cells.map(([, , value]) => decodeValue(parts[0], value));
  if (name === "Map")
    return Object.fromEntries(
      cells.map(([, path, value]) => [nameOf(decodeValue(parts[0], path)), decodeValue(parts[1], value)]),
    );
  const fields = new Map(cells.map(([, path, value]) => [path.readInt16BE(), value]));
  return Object.fromEntries(parts.map((part, i) => [part.field, decodeValue(part, fields.get(i) ?? null)]));
}

function valuesOf(columns: readonly Column[], cells: readonly Cell[]): Value[] {
  let next = 0;
  return columns.map((column, index) => {
    const first = next;
    while (cells[next]?.[0] === index) next++;
    return columnValue(column, cells.slice(first, next));
  });
}

/**
 * Each row has the parts of its partition key, its clustering, the static columns and the regular ones.
 * `choose` answers for each partition with `TAKE`, `SKIP` or `STOP`.
 */
export function* liveRows(
  inputs: readonly Input[],
  options: MergerOptions,
  choose: (key: Buffer, claim: number) => number = () => TAKE,
): Generator<Value[][]> {
  const { layout } = options;
  const rows: Value[][] = [];
  let key: readonly Value[] = [];
  let statics: Value[] = [];
  let cells: Cell[] = [];
  // The kernel's memory stays as it is from a row's first cell until the row is taken.
  const view = (start: number, size: number): Buffer => merger.bench.kernel.view(start, size);
  const sink: Partial<Host> = {
    takePartition(start, size, claim): number {
      const value = decodeValue(layout.key, view(start, size));
      key = layout.key.name === "Composite" ? (value as Value[]) : [value];
      statics = valuesOf(layout.statics, []);
      return choose(view(start, size), claim);
    },
    takeCell: (column, path, pathSize, value, size) =>
      void cells.push([column, view(path, pathSize), view(value, size)]),
    takeRow(isStatic, start, size): void {
      if (isStatic) statics = valuesOf(layout.statics, cells);
      else {
        const parts = start === 0 ? [] : readClustering(new DataInput(view(start, size)), layout.clustering);
        const clustering = layout.clustering.map((type, i) => decodeValue(type, parts[i] ?? null));
        rows.push([...key, ...clustering, ...statics, ...valuesOf(layout.regulars, cells)]);
      }
      cells = [];
    },
  };
  const merger = new Merger(inputs, options, sink);
  const { kernel } = merger.bench;
  const place = dirname(inputs[0].sstable.data.path);
  kernel.set({ sink: SINK_CALLER });
  merger.start();
  for (let isPaused = true; isPaused; yield rows.splice(0))
    isPaused = decoding(place, () => kernel.calls.mergeSome(STEPS_PER_BATCH)) === PAUSED;
}

interface DigestRequest extends RowRules {
  readonly sstables: readonly Sstable[];
  readonly bufferBytes: number;
}

export const DIGEST_ROWS: Job<DigestRequest, Batch> = {
  engine: "sstable",
  name: "digest-rows",
  async run({ sstables, ...rest }: DigestRequest, { advance }: JobContext): Promise<Batch> {
    const options = { ...rest, layout: layoutOf(sstables), zstd: await zstdFor(sstables), advance };
    const merger = new Merger(
      sstables.map((sstable) => ({ sstable })),
      options,
    );
    const { kernel } = merger.bench;
    kernel.set({ sink: SINK_DIGEST });
    merger.start();
    merger.finish();
    return { rows: kernel.count("liveRows"), digest: kernel.figure("digest") };
  },
};
