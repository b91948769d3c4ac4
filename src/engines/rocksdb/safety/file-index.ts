import { groupBy } from "../../../model/collections.ts";
import { endsBefore, type Span } from "../../../model/span.ts";
import type { SstFile } from "../../../model/tree.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";

const EVERYWHERE: Span = { min: "", max: "" };

/** Where the order of keys is unknown, every file overlaps every other. */
export function spanOf(file: SstFile): Span {
  return file.keys ?? EVERYWHERE;
}

/** A family's files, for looking up by id, level and key. */
export class FileIndex {
  readonly tree: FamilyTree;
  readonly deepest: number;
  readonly #byId: ReadonlyMap<string, TableFile>;
  readonly #byLevel: ReadonlyMap<number, readonly TableFile[]>;

  constructor(tree: FamilyTree) {
    this.tree = tree;
    this.deepest = tree.files.at(-1)?.level ?? 0;
    this.#byId = new Map(tree.files.map((file) => [file.id, file]));
    this.#byLevel = groupBy(tree.files, (file) => file.level);
  }

  find(id: string): TableFile | undefined {
    return this.#byId.get(id);
  }

  /** Level 0 newest first, any other by key. */
  level(level: number): readonly TableFile[] {
    return this.#byLevel.get(level) ?? [];
  }

  /** Not for level 0, whose files are not in key order. */
  overlapping(level: number, span: Span): TableFile[] {
    const files = this.level(level);
    const first = firstWhere(files, (file) => !endsBefore(spanOf(file), span.min));
    return files.slice(
      first,
      firstWhere(files, (file) => endsBefore(span, spanOf(file).min)),
    );
  }
}

function firstWhere<T>(items: readonly T[], holdsFromHere: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holdsFromHere(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
