// Estimates what merges would drop, by looking up the keys of evenly spaced blocks in the newer tables.

import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { EntryType, type RangeTombstone } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { type CompareKeys, comparatorOf } from "../../../formats/block-table/keys.ts";
import { PROPERTIES_BLOCK, type Table } from "../../../formats/block-table/table.ts";
import { evenPicks, sumOf } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { SstFile } from "../../../model/tree.ts";
import { KIB, MIB } from "../../../model/units.ts";
import type { Waste } from "../../engine.ts";
import { orderOf } from "../metadata/comparator.ts";
import { tablePath } from "../metadata/database.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { openTable, readTombstones } from "./input-table.ts";
import { EntryReader, type StoredEntry } from "./table-file.ts";

/** A power of two. */
const PICKS = 256;
/** Sampling ends early once it has read this much, indexes included, and has this many picks. */
const MOST_BYTES = 32 * MIB;
const FEWEST_PICKS = 16;
/** Of one newer table for one pick. The keys beyond them are left out of the pick. */
const MOST_BLOCKS = 8;

interface OpenTable {
  readonly table: Table;
  readonly index: IndexCursor;
  readonly tombstones: readonly RangeTombstone[];
}

const isTombstone = ({ type }: StoredEntry): boolean => type === EntryType.delete || type === EntryType.singleDelete;
/** An operand builds on the older entries of its key. */
const hidesOlder = ({ type }: StoredEntry): boolean => type !== EntryType.merge;

class Sampler {
  bytesRead = 0;
  /** The least that a table has beside its blocks of data, index and filter. */
  bytesPerFile = Number.POSITIVE_INFINITY;
  readonly #tree: FamilyTree;
  readonly #compare: CompareKeys;
  readonly #reader = new EntryReader(4 * KIB);
  readonly #tables = new Map<TableFile, OpenTable>();
  readonly #shares = new Map<string, number>();

  constructor(tree: FamilyTree, compare: CompareKeys) {
    this.#tree = tree;
    this.#compare = compare;
  }

  /** The dead share of the block that lies `fraction` of the way through a file, if it is merged with `inputs`. */
  deadShareAt(file: TableFile, fraction: number, inputs: ReadonlySet<string>): number {
    const { table, index } = this.#open(file);
    const key = index.keyAt(fraction);
    // It has only range tombstones.
    if (key === undefined) return 1;
    const name = `${file.id} ${index.handle.offset}`;
    const share = this.#shares.get(name) ?? this.#deadShareOf(file, this.#block(table, index), inputs);
    this.#shares.set(name, share);
    return share;
  }

  /** What is left of an uncompressed table's rows once they are stored as those of the deepest input are. */
  packing(file: TableFile, deepest: TableFile): number {
    const isPlain = (one: TableFile): boolean => this.#open(one).table.text("compression") === "NoCompression";
    const ratioOf = (one: TableFile): number => {
      const { rawKeyBytes = 0, rawValueBytes = 0 } = one.levelFacts ?? {};
      return (this.#open(one).table.number("data.size") ?? 0) / (rawKeyBytes + rawValueBytes);
    };
    return isPlain(file) && !isPlain(deepest) ? Math.min(1, ratioOf(deepest) / ratioOf(file)) || 1 : 1;
  }

  #open(file: TableFile): OpenTable {
    const known = this.#tables.get(file);
    if (known) return known;
    const { database } = this.#tree;
    const table = openTable({ ...file.entry, path: tablePath(database, file.entry.number) }, database.dialect);
    const opened = { table, index: new IndexCursor(table), tombstones: readTombstones(table) };
    this.#tables.set(file, opened);
    this.bytesRead += table.footer.index?.size ?? table.number("index.size") ?? 0;
    const tail = table.metaBlocks.get(PROPERTIES_BLOCK)?.offset ?? file.bytes;
    this.bytesPerFile = Math.min(this.bytesPerFile, file.bytes - tail);
    return opened;
  }

  #block(table: Table, index: IndexCursor): StoredEntry[] {
    this.bytesRead += index.handle.size;
    return this.#reader.start(table).read(index.handle);
  }

  #deadShareOf(file: TableFile, block: readonly StoredEntry[], inputs: ReadonlySet<string>): number {
    if (block.length === 0) return 0;
    const compare = this.#compare;
    const first = block[0].user;
    let last = block[block.length - 1].user;
    const overlapping = this.#tree.files.filter(
      ({ entry }) => compare(entry.smallest.user, last) <= 0 && compare(entry.largest.user, first) >= 0,
    );
    const place = overlapping.indexOf(file);
    const dropsTombstones = overlapping.slice(place).every(({ id }) => inputs.has(id));
    const hidden = new Set<string>();
    const ranges = [...this.#open(file).tombstones];
    for (const newer of overlapping.slice(0, place).filter(({ id }) => inputs.has(id))) {
      const { table, index, tombstones } = this.#open(newer);
      for (const range of tombstones) ranges.push({ ...range, sequence: newer.sequences?.max ?? range.sequence });
      for (let more = index.seek(first, compare), count = 1; more; more = index.next(), count++) {
        const entries = this.#block(table, index);
        for (const entry of entries) if (hidesOlder(entry)) hidden.add(entry.user);
        const end = entries.at(-1)?.user ?? first;
        if (compare(end, last) >= 0) break;
        if (count < MOST_BLOCKS) continue;
        last = end;
        break;
      }
    }
    const near = ranges.filter(({ start, end }) => compare(start, last) <= 0 && compare(end, first) > 0);
    const isDead = (entry: StoredEntry, at: number): boolean =>
      hidden.has(entry.user) ||
      (dropsTombstones && isTombstone(entry)) ||
      (at > 0 && block[at - 1].user === entry.user && hidesOlder(block[at - 1])) ||
      near.some(
        ({ start, end, sequence }) =>
          sequence > entry.sequence && compare(start, entry.user) <= 0 && compare(entry.user, end) < 0,
      );
    const judged = block.filter(({ user }, at) => at === 0 || compare(user, last) <= 0);
    const sizeOf = ({ user, value }: StoredEntry): number => user.length + value.length + 1;
    return sumOf(judged.filter(isDead), sizeOf) / sumOf(judged, sizeOf);
  }
}

/** With its bits reversed, so that the picks are spread evenly wherever the sample ends. */
function spread(turn: number): number {
  return Number.parseInt([...turn.toString(2).padStart(Math.log2(PICKS), "0")].reverse().join(""), 2);
}

export async function sampleWaste(
  tree: FamilyTree,
  merges: readonly (readonly SstFile[])[],
): Promise<Waste | undefined> {
  const order = orderOf(tree.family.comparator);
  if (order === "unknown") return undefined;
  const byId = new Map(tree.files.map((file) => [file.id, file]));
  const candidates = merges.flatMap((files) => {
    const inputs = new Set(files.map(({ id }) => id));
    const tables = files.flatMap(({ id }) => byId.get(id) ?? []);
    const deepest = tables.reduce((a, b) => (b.level > a.level ? b : a), tables[0]);
    return tables.map((file) => ({ file, inputs, deepest }));
  });
  const picks = evenPicks(candidates, ({ file }) => file.bytes, PICKS);
  if (picks.length < PICKS) return undefined;
  await prepareZstd();
  const sampler = new Sampler(tree, comparatorOf(order));
  let kept = 0;
  let taken = 0;
  for (; taken < PICKS && (taken < FEWEST_PICKS || sampler.bytesRead < MOST_BYTES); taken++) {
    const { item, fraction } = picks[spread(taken)];
    const { file, inputs, deepest } = item;
    kept += decoding(
      tree.path,
      () => (1 - sampler.deadShareAt(file, fraction, inputs)) * sampler.packing(file, deepest),
    );
  }
  return { deadShare: 1 - kept / taken, bytesPerFile: sampler.bytesPerFile };
}
