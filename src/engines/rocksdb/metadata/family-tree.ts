import type { TableProperties } from "../../../formats/block-table/properties.ts";
import { sumOf } from "../../../model/collections.ts";
import type { LevelFacts, LevelTreeFacts } from "../../../model/facts.ts";
import type { StoredOptions } from "../../../model/settings.ts";
import type { Key } from "../../../model/span.ts";
import { showBytes } from "../../../model/text.ts";
import type { SstFile, Tree } from "../../../model/tree.ts";
import { type Obstacle, obstaclesOf } from "../safety/obstacles.ts";
import { type Database, type EngineName, type Inspection, inspectTable } from "./database.ts";
import { detailsOf, notesOf, warningsOf } from "./describe.ts";
import { padded } from "./file-names.ts";
import { axisFor, keySpanOf } from "./key-order.ts";
import { type Recency, recencyRuleOf, tablesInOrder } from "./manifest/levels.ts";
import { type Family, liveBlobFiles } from "./manifest/state.ts";
import type { TableEntry } from "./manifest/table-entry.ts";
import { compactionOptions } from "./stored-options.ts";
import { missingFiles, strayFiles } from "./strays.ts";
import { showTikvKey } from "./tikv-keys.ts";

export interface TableFile extends SstFile, Inspection {
  readonly entry: TableEntry;
}

/** One column family. */
export interface FamilyTree extends Tree {
  readonly engine: EngineName;
  /** In the order that a read tries them. */
  readonly files: readonly TableFile[];
  readonly database: Database;
  readonly family: Family;
  /** Of which `options` has those that shape compaction. */
  readonly allOptions: StoredOptions;
  readonly recency: Recency;
  readonly obstacles: readonly Obstacle[];
  /** The one where TiKV keeps the values that its write records point to. */
  defaultFamily(): FamilyTree;
}

/** A family with its files, before anything is said about it. */
export type FamilyFiles = Pick<FamilyTree, "database" | "family" | "files" | "allOptions">;

const BLOB_HEADER_AND_FOOTER_BYTES = 30 + 32;

const STYLES: Readonly<Record<string, string>> = {
  kCompactionStyleUniversal: "universal",
  kCompactionStyleFIFO: "fifo",
};

export function familyName({ name }: Family): string {
  return Buffer.from(name, "latin1").toString();
}

function mvccOf({ raw }: TableProperties): LevelFacts["mvcc"] {
  const [versions, rows, deletes, minTimestamp] = ["num_versions", "num_rows", "num_deletes", "min_ts"].map((name) => {
    const value = raw.get(`tikv.${name}`);
    return value?.length === 8 ? value.readBigUInt64BE() : undefined;
  });
  if (minTimestamp === undefined) return undefined;
  return { versions: Number(versions ?? 0), rows: Number(rows ?? 0), deletes: Number(deletes ?? 0), minTimestamp };
}

/** What the MANIFEST alone says of a table. */
export function listedFile(entry: TableEntry, comparator: string): SstFile {
  const { number, level, bytes, sequences, createdAt } = entry;
  return { id: padded(number), level, bytes, keys: keySpanOf(entry, comparator), sequences, createdAt };
}

function tableFile(database: Database, family: Family, entry: TableEntry, place: number): TableFile {
  const inspection = inspectTable(database, entry);
  const { properties } = inspection;
  const number = (name: string): number | undefined => properties?.number(name);
  const levelFacts: LevelFacts = {
    recency: entry.level === 0 ? place : undefined,
    markedForCompaction: entry.marked,
    rangeTombstones: number("num.range-deletions"),
    rangeTombstoneBytes: entry.rangeTombstoneBytes,
    rawKeyBytes: number("raw.key.size"),
    rawValueBytes: number("raw.value.size"),
    oldestAncestorAt: entry.oldestAncestorAt ?? (number("creation.time") || undefined),
    creationTime: number("creation.time") ?? 0,
    newestKeyAt: number("newest.key.time") || undefined,
    mvcc: properties && mvccOf(properties),
  };
  return {
    ...listedFile(entry, family.comparator),
    rows: number("num.entries"),
    tombstones: number("deleted.keys"),
    ...database.counts.get(entry.number),
    createdAt: entry.createdAt ?? (number("file.creation.time") || undefined),
    levelFacts,
    entry,
    ...inspection,
  };
}

function treeFacts({ options }: Database, family: Family): LevelTreeFacts {
  const positionOf = axisFor(family.comparator)?.positionOf;
  const [, major, minor] = /^(\d+)\.(\d+)/.exec(options?.version ?? "") ?? [];
  return {
    release: major ? [Number(major), Number(minor)] : undefined,
    cursors: positionOf && new Map([...family.cursors].map(([level, key]) => [level, positionOf(key.user)])),
    family: familyName(family),
    blobBytes: sumOf(liveBlobFiles(family), (blob) => blob.bytes + BLOB_HEADER_AND_FOOTER_BYTES),
    positionOf,
  };
}

/** Of the trees that share a directory, one `listsStrays`. */
export function treeOf(database: Database, family: Family, listsStrays: boolean): FamilyTree {
  const { path, engine, dialect, role } = database;
  const allOptions: StoredOptions = { ...database.options?.database, ...database.options?.families.get(family.name) };
  const files = tablesInOrder(family, dialect).map((entry, place) => tableFile(database, family, entry, place));
  const contents = { database, family, files, allOptions };
  const obstacles = obstaclesOf(contents);
  const [axis, show] = [axisFor(family.comparator), engine === "tikv" ? showTikvKey : showBytes];
  return {
    ...contents,
    engine,
    name: role === "raft" ? `raft/${familyName(family)}` : familyName(family),
    path,
    layout: "levels",
    strategy: STYLES[allOptions["compaction-style"]?.value] ?? "leveled",
    options: compactionOptions(allOptions),
    details: detailsOf(contents),
    warnings: warningsOf(contents, obstacles),
    ...notesOf(contents),
    missing: missingFiles(database, family),
    unreferenced: listsStrays ? strayFiles(database) : undefined,
    showKey: axis && ((key: Key): string => show(axis.keyAt(String(key)))),
    levelFacts: treeFacts(database, family),
    recency: recencyRuleOf(family, dialect),
    obstacles,
    defaultFamily: (): FamilyTree => treeOf(database, database.manifest.state.families.get(0) as Family, false),
  };
}
