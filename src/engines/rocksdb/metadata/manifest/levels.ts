import type { Dialect } from "../../../../formats/block-table/format.ts";
import { groupBy } from "../../../../model/collections.ts";
import { compare } from "../../../../model/span.ts";
import { padded } from "../file-names.ts";
import { compareKeys, orderOf } from "../key-order.ts";
import { type Family, liveBlobFiles } from "./state.ts";
import type { TableEntry } from "./table-entry.ts";

/** What orders level 0. RocksDB has epochs from 7.10, and uses them only if every table of the family has one. */
export type Recency = "number" | "sequence" | "epoch";

export function recencyRuleOf(family: Family, dialect: Dialect): Recency {
  if (dialect === "leveldb") return "number";
  return [...family.tables.values()].every((table) => table.epoch) ? "epoch" : "sequence";
}

function newestFirst(a: TableEntry, b: TableEntry, rule: Recency): number {
  return (
    (rule === "epoch" ? (b.epoch ?? 0) - (a.epoch ?? 0) : 0) ||
    compare(b.sequences?.max ?? 0n, a.sequences?.max ?? 0n) ||
    compare(b.sequences?.min ?? 0n, a.sequences?.min ?? 0n) ||
    b.number - a.number
  );
}

/** In the order that a read tries them: level 0 newest first, then each level by key. */
export function tablesInOrder(family: Family, dialect: Dialect): TableEntry[] {
  const [rule, order] = [recencyRuleOf(family, dialect), orderOf(family.comparator)];
  return [...family.tables.values()].sort(
    (a, b) =>
      a.level - b.level || (a.level === 0 ? newestFirst(a, b, rule) : compareKeys(a.smallest, b.smallest, order)),
  );
}

/** The first thing about a family's files that the engine would reject. */
export function inconsistencyOf(family: Family, dialect: Dialect): string | undefined {
  const order = orderOf(family.comparator);
  const levels = order === "unknown" ? [] : groupBy(tablesInOrder(family, dialect), (table) => table.level);
  for (const [level, tables] of levels) {
    for (const [i, { number, smallest, largest }] of tables.entries()) {
      if (compareKeys(smallest, largest, order) > 0) return `table ${padded(number)} ends before it starts`;
      if (level > 0 && i > 0 && compareKeys(tables[i - 1].largest, smallest, order) >= 0) {
        return `tables ${padded(tables[i - 1].number)} and ${padded(number)} overlap in level ${level}`;
      }
    }
  }
  const spent = liveBlobFiles(family).find((blob) => blob.garbageCount === blob.count);
  return spent && `blob file ${padded(spent.file)} is all garbage, but still in use`;
}
