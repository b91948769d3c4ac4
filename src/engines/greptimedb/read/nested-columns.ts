// Loads a struct, a list or a JSON2 column: as text, one value a row, or leaf by leaf in the shape of an output.

import { assemble, type LeafValues } from "../../../formats/parquet/assemble.ts";
import { Column } from "../../../formats/parquet/column.ts";
import { appendEntries } from "../../../formats/parquet/decode.ts";
import { kernel, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import { LeafColumns } from "../../../formats/parquet/leaf-columns.ts";
import { levelChecker } from "../../../formats/parquet/level-check.ts";
import {
  asMember,
  type Entries,
  joinEntries,
  type Levels,
  leavesOf,
  levelsOf,
  levelsWithin,
  membersOf,
  type NestedLeaf,
  newEntries,
  TOP,
} from "../../../formats/parquet/nested.ts";
import type { Codecs } from "../../../formats/parquet/page-reader.ts";
import { Strings } from "../../../formats/parquet/strings.ts";
import {
  cellToValue,
  holdsBytes,
  type Member,
  storageOf,
  unsupported,
  type Value,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { NONE } from "../../../kernels/parquet/shared.ts";
import { type Cast, findCast, sameType } from "./casts.ts";
import { blamingFile, readChunks } from "./chunks.ts";
import { DECLARED, DOCUMENT, type Form, RETYPED, variantForm } from "./documents.ts";
import type { NestedOrigin } from "./layout.ts";
import type { TableColumn } from "./schema.ts";
import type { RowRange } from "./source.ts";

/** A member of a file's column, with the levels above it and the position of its first leaf in the file. */
interface Part {
  readonly member: Member;
  readonly above: Levels;
  readonly leaf: number;
}

const newPool = (type: ValueType): Column => new Column(holdsBytes(storageOf(type)), 0);

/** The values of a pool by id. Byte strings are views of the kernel's memory, valid until its next allocation. */
function valuesOf({ pool, holdsBytes }: Column, type: ValueType): (id: number) => Value {
  const { physical } = storageOf(type);
  const { buffer } = longsAt(kernel.poolCells(pool), kernel.poolSize(pool)).slice();
  if (type.kind === "float" && type.bits === 64) {
    const doubles = new Float64Array(buffer);
    return (id) => doubles[id];
  }
  const halves = new Int32Array(buffer);
  const cells = new BigUint64Array(buffer);
  let memory = Buffer.alloc(0);
  return (id) => {
    if (!holdsBytes) return cellToValue(cells[id], type, physical);
    if (memory.length === 0) memory = Buffer.from(kernel.memory.buffer);
    return cellToValue(memory.subarray(halves[2 * id], halves[2 * id] + halves[2 * id + 1]), type, physical);
  };
}

/** Gives the value of an id, converted. Where ids repeat, each is converted once. */
function converting<T>(values: Column, type: ValueType, convert: (value: Value) => T): (id: number) => T {
  const valueWith = valuesOf(values, type);
  if (!values.interned) return (id) => convert(valueWith(id));
  const known = new Array<T>(kernel.poolSize(values.pool));
  return (id) => (known[id] ??= convert(valueWith(id)));
}

/** The entries of a leaf without values, which is there as far as `limit`. `entries` are of a leaf below that. */
function cutAt(entries: Entries, limit: Levels): Entries {
  const { definitions, repetitions } = entries;
  let count = 0;
  for (const level of repetitions) if (level <= limit.repetition) count++;
  const cut = newEntries(count);
  cut.ids.fill(NONE);
  for (let at = 0, to = 0; at < repetitions.length; at++) {
    if (repetitions[at] > limit.repetition) continue;
    cut.repetitions[to] = repetitions[at];
    cut.definitions[to++] = Math.min(definitions[at], limit.definition);
  }
  return cut;
}

function exactDouble(value: Value): number {
  if (Number.isSafeInteger(Number(value))) return Number(value);
  throw unsupported(`a member is ${value} here and a fraction elsewhere, and a double for both could round it`);
}

/** One nested column of one row range. */
class NestedRange {
  readonly #range: RowRange;
  readonly #root: Part;
  readonly #leaves: readonly NestedLeaf[];
  readonly #codecs: Codecs;
  readonly #members = new Map<Member, Map<string, Part>>();
  readonly #checkLevels = levelChecker();
  /** The last result of `#outline`. Leaves that a file lacks mostly follow each other. */
  #outlined?: { readonly key: string; readonly entries: Entries };

  constructor(range: RowRange, { stored, leaf }: NestedOrigin, codecs: Codecs) {
    this.#range = range;
    this.#root = { member: stored, above: TOP, leaf };
    this.#leaves = leavesOf(stored);
    this.#codecs = codecs;
  }

  /** Each row in a form. `types` are those that the leaves are read as, where they have been retyped. */
  rows<T>(form: Form<T>, types?: readonly ValueType[]): Strings {
    return this.#assemble(this.#root, form, types);
  }

  /** One entry a row, which tells whether the row is null. */
  get rowOutline(): Entries {
    return this.#outline(this.#root.leaf, levelsOf(this.#root.member, TOP));
  }

  /** The entries that these rows have in a leaf of the output. Their values join `values`. */
  entriesOf(wanted: NestedLeaf, values: Column, { variants }: TableColumn): Entries {
    let part = this.#root;
    for (const { name } of wanted.members.slice(1)) {
      const inner = this.#within(part).get(name);
      if (!inner) return this.#outline(part.leaf, levelsWithin(part.member, part.above));
      if (inner.member.type.kind === "null") return this.#outline(inner.leaf, inner.above);
      part = inner;
    }
    const from = this.#typeAt(part.leaf);
    const isLeaf = membersOf(part.member.type).length === 0;
    if (isLeaf && sameType(from, wanted.type)) return this.#readChecked(part.leaf, values);
    if (variants && wanted.type.kind === "binary") return this.#asVariant(part, values, variantForm(variants));
    const stored = newPool(from);
    const read = this.#readChecked(part.leaf, stored);
    // The next leaf is checked against the levels as they were.
    const entries = { ...read, definitions: read.definitions.slice() };
    const cast = variants ? exactDouble : (findCast(from, wanted.type) as Cast);
    const idOf = converting(stored, from, (value) => {
      const result = cast(value instanceof Uint8Array ? Buffer.from(value) : value);
      return values.idOf(result === null ? null : valueToCell(result, wanted.type));
    });
    entries.ids.forEach((id, at) => {
      if (id === NONE) return;
      entries.ids[at] = idOf(id);
      if (entries.ids[at] === NONE) entries.definitions[at]--;
    });
    return entries;
  }

  #typeAt(leaf: number): ValueType {
    return this.#leaves[leaf - this.#root.leaf].type;
  }

  #within({ member, above, leaf }: Part): Map<string, Part> {
    let parts = this.#members.get(member);
    if (parts) return parts;
    parts = new Map();
    let next = leaf;
    for (const inner of membersOf(member.type)) {
      parts.set(inner.name, { member: inner, above: levelsWithin(member, above), leaf: next });
      next += leavesOf(inner).length;
    }
    this.#members.set(member, parts);
    return parts;
  }

  #read(leaf: number, values: Column): Entries {
    const type = this.#typeAt(leaf);
    const parts: Entries[] = [];
    const known = kernel.poolSize(values.pool);
    const isAscii = readChunks(values, this.#range, leaf, type, (chunk, from, to) =>
      appendEntries(parts, values, chunk, from, to, this.#codecs),
    );
    if (type.kind === "string" && !isAscii) kernel.checkText(values.pool, known);
    return joinEntries(parts);
  }

  /** For a leaf that is not assembled, which would check it. */
  #readChecked(leaf: number, values: Column): Entries {
    const entries = this.#read(leaf, values);
    this.#checkLevels(this.#leaves[leaf - this.#root.leaf], entries);
    return entries;
  }

  #outline(leaf: number, limit: Levels): Entries {
    const key = `${leaf} ${limit.definition} ${limit.repetition}`;
    if (this.#outlined?.key !== key) {
      this.#outlined = {
        key,
        entries: scoped(() => cutAt(this.#readChecked(leaf, newPool(this.#typeAt(leaf))), limit)),
      };
    }
    return this.#outlined.entries;
  }

  #assemble<T>({ member, above, leaf }: Part, form: Form<T>, types?: readonly ValueType[]): Strings {
    return scoped(() => {
      const leaves = leavesOf(member).map(({ type }, at): LeafValues<T> => {
        const values = newPool(type);
        const entries = this.#read(leaf + at, values);
        const cast = findCast(type, types?.[at] ?? type) as Cast;
        const show = form.scalar(types?.[at] ?? type);
        const valueWith = converting(values, type, (value) => {
          const result = cast(value);
          return result === null ? undefined : show(result);
        });
        return { ...entries, valueWith };
      });
      const strings = new Strings();
      assemble(member, above, leaves, form, (value) =>
        strings.add(value === undefined ? undefined : form.stored(value)),
      );
      return strings;
    });
  }

  #asVariant<T>(part: Part, values: Column, form: Form<T>): Entries {
    const outline = this.#outline(part.leaf, levelsOf(part.member, part.above));
    return { ...outline, ids: this.#assemble(part, form).idsIn(values) };
  }
}

/** Appends each row as text: JSON, or what the server reads if the column has been retyped to a string. */
export function appendAsText(
  column: Column,
  range: RowRange,
  origin: NestedOrigin,
  field: TableColumn,
  codecs: Codecs,
): void {
  const { declared, variants } = field;
  const types = declared && leavesOf({ ...origin.stored, type: declared }).map(({ type }) => type);
  const form = variants ? DOCUMENT : declared ? DECLARED : RETYPED;
  const { groupRows } = range.source;
  for (let from = range.from; from < range.to; ) {
    const to = Math.min(range.to, (Math.floor(from / groupRows) + 1) * groupRows);
    new NestedRange({ ...range, from, to }, origin, codecs).rows(form, types).appendTo(column);
    from = to;
  }
}

/** A column of a target that has been given its shape, for the ranges laid end to end. */
export function loadLeaves(
  ranges: readonly RowRange[],
  index: number,
  field: TableColumn,
  codecs: Codecs,
): LeafColumns {
  const readers = ranges.map((range) => {
    const origin = range.source.layout.origins[index];
    return origin.how === "nested" ? new NestedRange(range, origin, codecs) : undefined;
  });
  /** A file from before the column was added has nulls. */
  const joined = (read: (reader: NestedRange) => Entries): Entries =>
    joinEntries(
      ranges.map((range, at) => {
        const reader = readers[at];
        return reader ? blamingFile(range, field, () => read(reader)) : cutAt(newEntries(range.to - range.from), TOP);
      }),
    );
  return new LeafColumns(
    joined((reader) => reader.rowOutline).definitions,
    levelsOf(asMember(field), TOP).definition,
    (leaf, values) => joined((reader) => reader.entriesOf(leaf, values, field)),
  );
}
