import { EntryType, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { Cursor } from "../../../formats/cursor.ts";
import { groupBy, sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import type { BlobCount } from "../metadata/manifest/version-edit.ts";
import { type BlobReference, RECORD_HEADER_BYTES } from "../read/blob-file.ts";
import { PLAIN_REFERENCE, plainReference } from "../read/values.ts";

/** Kinds 0 and 2 of a reference expire, and no MANIFEST tracks them. */
const LAST_KIND = 2;

/** Follows the references that a merge keeps and drops. */
export class BlobTally {
  #oldestKept?: number;
  readonly #garbage = new Map<number, BlobCount>();

  note(kept: boolean, bytes: Uint8Array, keySize: number): void {
    const kind = new Cursor(bytes).u8();
    if (kind > LAST_KIND) throw refused(`a blob reference is of the unknown kind ${kind}`, USE_THE_ENGINE);
    if (kind !== PLAIN_REFERENCE) return;
    const reference = plainReference(bytes);
    if (!reference?.file) throw refused("a blob reference is not RocksDB's own", USE_THE_ENGINE);
    if (kept) this.#oldestKept = Math.min(reference.file, this.#oldestKept ?? reference.file);
    else this.drop(reference, keySize);
  }

  drop({ file, size }: BlobReference, keySize: number): void {
    const { count, bytes } = this.#garbage.get(file) ?? { count: 0, bytes: 0 };
    this.#garbage.set(file, { file, count: count + 1, bytes: bytes + RECORD_HEADER_BYTES + keySize + size });
  }

  /**
   * entity := version:varint columns:varint nameSizesBytes:varint valueSizesBytes:varint namesBytes:varint
   *           type:u8* nameSize:varint* valueSize:varint* name* value*
   * A column's type is that of a value or of a blob reference.
   */
  noteEntity(kept: boolean, entity: Uint8Array, keySize: number): void {
    const cursor = new Cursor(entity);
    cursor.varint();
    const columns = cursor.varint();
    const nameSizesBytes = cursor.varint();
    const valueSizesBytes = cursor.varint();
    const namesBytes = cursor.varint();
    const types = cursor.take(columns);
    cursor.skip(nameSizesBytes);
    const valueSizes = new Cursor(cursor.take(valueSizesBytes));
    cursor.skip(namesBytes);
    for (const type of types) {
      const value = cursor.take(valueSizes.varint());
      if (type === EntryType.blobIndex) this.note(kept, value, keySize);
      else if (type !== EntryType.value) throw refused(`a wide column is of the unknown type ${type}`, USE_THE_ENGINE);
    }
    if (cursor.remaining > 0) throw new Error("a wide-column entity is longer than its columns");
  }

  /** The oldest file that the references kept since the last call point into. */
  takeOldest(): number | undefined {
    const oldest = this.#oldestKept;
    this.#oldestKept = undefined;
    return oldest;
  }

  garbage(): BlobCount[] {
    return [...this.#garbage.values()];
  }
}

export function sumGarbage(garbage: readonly BlobCount[]): BlobCount[] {
  return [...groupBy(garbage, ({ file }) => file)]
    .map(([file, parts]) => ({
      file,
      count: sumOf(parts, ({ count }) => count),
      bytes: sumOf(parts, ({ bytes }) => bytes),
    }))
    .sort((a, b) => a.file - b.file);
}
