import type { ChunkPlace, Footer } from "../../../formats/parquet/footer.ts";
import type { PageSlot } from "../../../formats/parquet/shared-memory.ts";
import { Codec, holdsBytes, type Shape } from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { mergedShape } from "./json-shapes.ts";
import { adapt, type Layout, type Target } from "./layout.ts";
import { nestedBytes } from "./nested-costs.ts";
import { isNested, parseSchema, type TableColumn } from "./schema.ts";
import { FROM_END, type InputFile, ownMetadata, readSstFooter, standInSequence } from "./sst.ts";

/** What a job needs to read a file as the target's columns. It is cloned into every job, so it is kept small. */
export interface Source {
  readonly path: string;
  readonly rows: number;
  /** The rows of every row group but the last. */
  readonly groupRows: number;
  readonly layout: Layout;
  /** A PLACE for each chunk, row group by row group. */
  readonly places: Float64Array;
  /** The least and the greatest number that each chunk claims to hold. Two times NO_BOUND where it does not say. */
  readonly bounds?: BigInt64Array;
  /** For each row group, the memory that its costliest nested column takes beyond what `places` tell. */
  readonly nestedBytes?: readonly number[];
  readonly usesSnappy: boolean;
  /** What the manifest says of a live file. Absent for a spill file or an intermediate SST, whose rows may repeat. */
  readonly manifestEntry?: Pick<InputFile, "bytes" | "time" | "rule">;
}

/** The rows of a source from `from` up to `to`. */
export interface RowRange {
  readonly source: Source;
  readonly from: number;
  readonly to: number;
  /** For each column of the file, a slot for the page that this range shares with the one before or after it. */
  readonly slots?: readonly (PageSlot | undefined)[];
}

/** Stands for a missing bound. A chunk that really holds only this number goes unchecked. */
const NO_BOUND = 0x7ff8_0000_0000_0001n;

/** The positions of a ChunkPlace's members among its numbers in `Source.places`. */
const PLACE = { offset: 0, size: 1, rawSize: 2, codec: 3 } as const;
const PLACE_LENGTH = Object.keys(PLACE).length;

/** The tables of a large file are shared, since every job of every batch would get a copy. */
function tableMemory(numbers: number): ArrayBufferLike {
  return numbers < 1024 ? new ArrayBuffer(8 * numbers) : new SharedArrayBuffer(8 * numbers);
}

function boundsTable({ groups, leaves }: Footer): BigInt64Array {
  const bounds = new BigInt64Array(tableMemory(2 * groups.length * leaves.length)).fill(NO_BOUND);
  const bytes = new Uint8Array(bounds.buffer);
  groups
    .flatMap((group) => group.chunks)
    .forEach(({ min, max }, at) => {
      const leaf = leaves[at % leaves.length];
      const isNumber = !holdsBytes(leaf) && leaf.width > 0 && leaf.width <= 8;
      if (!isNumber || min?.length !== leaf.width || max?.length !== leaf.width) return;
      bytes.fill(0, 16 * at, 16 * at + 16).set(min, 16 * at);
      bytes.set(max, 16 * at + 8);
    });
  return bounds;
}

export function placeOf({ places, layout }: Source, group: number, leaf: number): ChunkPlace {
  const at = PLACE_LENGTH * (group * layout.leaves.length + leaf);
  return {
    offset: places[at + PLACE.offset],
    size: places[at + PLACE.size],
    rawSize: places[at + PLACE.rawSize],
    codec: places[at + PLACE.codec],
  };
}

/** The least and the greatest number of a chunk, if its statistics state them. */
export function boundsOf({ bounds, layout }: Source, group: number, leaf: number): Span<bigint> | undefined {
  if (!bounds) return undefined;
  const at = 2 * (group * layout.leaves.length + leaf);
  return bounds[at] === NO_BOUND && bounds[at + 1] === NO_BOUND ? undefined : { min: bounds[at], max: bounds[at + 1] };
}

export function rowCountOf(ranges: readonly RowRange[]): number {
  return sumOf(ranges, ({ from, to }) => to - from);
}

export function rowsInGroup({ rows, groupRows }: Source, group: number): number {
  return Math.min(groupRows, rows - group * groupRows);
}

export function newSource(
  path: string,
  layout: Layout,
  groups: readonly { readonly rows: number; readonly chunks: readonly ChunkPlace[] }[],
): Source {
  const chunks = groups.flatMap((group) => group.chunks);
  const places = new Float64Array(tableMemory(PLACE_LENGTH * chunks.length));
  chunks.forEach(({ offset, size, rawSize, codec }, at) => {
    places[PLACE_LENGTH * at + PLACE.offset] = offset;
    places[PLACE_LENGTH * at + PLACE.size] = size;
    places[PLACE_LENGTH * at + PLACE.rawSize] = rawSize;
    places[PLACE_LENGTH * at + PLACE.codec] = codec;
  });
  return {
    path,
    layout,
    rows: sumOf(groups, (group) => group.rows),
    groupRows: groups[0]?.rows ?? 0,
    places,
    nestedBytes: nestedBytes(layout, groups),
    usesSnappy: chunks.some((chunk) => chunk.codec === Codec.snappy),
  };
}

function withSequence(layout: Layout, cell?: bigint): Layout {
  return cell ? { ...layout, origins: layout.origins.with(FROM_END.sequence, { how: "constant", cell }) } : layout;
}

/** Returns a function that reads a file's footer and adapts it to the target. Files of one schema share a layout. */
export function sourceOpener(target: Target): (input: InputFile) => Source {
  const layouts = new Map<string, Layout>();
  return (input) =>
    decoding(input.path, () => {
      const footer = readSstFooter(input);
      const json = ownMetadata(footer);
      const signature = JSON.stringify([footer.leaves, footer.scales, footer.nested]) + json;
      const layout = layouts.get(signature) ?? adapt(footer, parseSchema(json), target);
      layouts.set(signature, layout);
      const source = newSource(input.path, withSequence(layout, standInSequence(footer, input)), footer.groups);
      const { bytes, time, rule } = input;
      return { ...source, bounds: boundsTable(footer), manifestEntry: { bytes, time, rule } };
    });
}

/** The shapes that files with these layouts have for a nested column of the target. */
export function shapesIn(layouts: readonly Layout[], index: number): Shape[] {
  const origins = new Set(layouts.map((layout) => layout.origins[index]));
  return [...origins].flatMap((origin) => (origin.how === "nested" ? [origin.stored.type] : []));
}

/** The target as a merge of files with these layouts writes it: each nested column with its shape. */
export function withShapes(target: Target, layouts: readonly Layout[]): Target {
  const fields = target.fields.map((field, index) => {
    const { name, declared, variants } = field as TableColumn;
    if (!variants) return declared ? { ...field, shape: declared } : field;
    return { ...field, shape: mergedShape(name, variants, shapesIn(layouts, index)) };
  });
  return { ...target, fields };
}

/** The target for writing the rows of these staged files. Their footers are read only if it has nested columns. */
export function shapedTarget(target: Target, inputs: readonly InputFile[]): Target {
  if (!target.schema.fields.some(isNested)) return target;
  const layouts = inputs.map(sourceOpener(target)).map(({ layout }) => layout);
  return decoding(inputs[0].path, () => withShapes(target, layouts));
}
