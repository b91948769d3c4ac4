/** A column family's live tables, with what the MANIFEST and their own properties say of each. */

import type { TableProperties } from "../../../formats/block-table/properties.ts";
import type { LevelFacts } from "../../../model/facts.ts";
import type { StoredOptions } from "../../../model/settings.ts";
import type { SstFile } from "../../../model/tree.ts";
import { keySpanOf } from "./comparator.ts";
import { type Database, type Inspection, inspectTable } from "./database.ts";
import { padded } from "./file-names.ts";
import type { TableEntry } from "./manifest/table-entry.ts";
import { type Family, tablesInOrder } from "./manifest/version-set.ts";
import { familyOptions } from "./stored-options.ts";

export interface TableFile extends SstFile, Inspection {
  readonly entry: TableEntry;
}

/** A family with its files, before anything is said about it. */
export interface FamilyFiles {
  readonly database: Database;
  readonly family: Family;
  /** In the order that a read tries them. */
  readonly files: readonly TableFile[];
  /** The database's options and the family's. A tree's `options` are those of them that shape compaction. */
  readonly allOptions: StoredOptions;
}

export function familyName({ name }: Family): string {
  return Buffer.from(name, "latin1").toString();
}

function mvccOf({ raw }: TableProperties): LevelFacts["mvcc"] {
  const figure = (name: string): bigint | undefined => {
    const value = raw.get(`tikv.${name}`);
    return value?.length === 8 ? value.readBigUInt64BE() : undefined;
  };
  const count = (name: string): number => Number(figure(name) ?? 0);
  const minTimestamp = figure("min_ts");
  if (minTimestamp === undefined) return undefined;
  return { versions: count("num_versions"), rows: count("num_rows"), deletes: count("num_deletes"), minTimestamp };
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

export function familyFilesOf(database: Database, family: Family): FamilyFiles {
  const allOptions = familyOptions(database.options, family.name).all;
  const files = tablesInOrder(family, database.dialect).map((entry, place) =>
    tableFile(database, family, entry, place),
  );
  return { database, family, files, allOptions };
}
