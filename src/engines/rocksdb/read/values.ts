/**
 * The values that are more than bytes: references into blob files, and wide-column entities.
 * reference := 1 file:varint offset:varint size:varint codec:u8
 * entity    := 1 columns:varint (name:prefixed valueSize:varint)* value*
 *            | 2 columns:varint nameSizesBytes:varint valueSizesBytes:varint namesBytes:varint
 *              type:u8* nameSize:varint* valueSize:varint* name* value*
 */

import { encodeVarint } from "../../../formats/block-table/block.ts";
import { codecOf, decompressMetaBlock } from "../../../formats/block-table/codecs.ts";
import { EntryType } from "../../../formats/block-table/format.ts";
import { Cursor } from "../../../formats/cursor.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { withFile } from "../../../storage/files.ts";
import { type BlobReference, blobIn } from "./blob-file.ts";

const READ_WITH_ENGINE = "Read these rows with the engine itself.";
export const PLAIN_REFERENCE = 1;
const PLAIN_ENTITY = 1;
const ENTITY_WITH_BLOBS = 2;

/** Undefined for Titan's and the older BlobDB's, which use the same entry type for references of their own. */
export function plainReference(bytes: Uint8Array): BlobReference | undefined {
  const cursor = new Cursor(bytes);
  if (cursor.u8() !== PLAIN_REFERENCE) return undefined;
  const [file, offset, size] = [cursor.varint(), cursor.varint(), cursor.varint()];
  return cursor.remaining === 1 ? { file, offset, size, codec: cursor.u8() } : undefined;
}

export function parseReference(bytes: Uint8Array): BlobReference {
  const reference = plainReference(bytes);
  if (reference) return reference;
  throw refused(
    "a value lies in the blob files of Titan or the older BlobDB, which is not supported",
    READ_WITH_ENGINE,
  );
}

export function encodeReference({ file, offset, size, codec }: BlobReference): Buffer {
  return Buffer.concat([...[PLAIN_REFERENCE, file, offset, size].map(encodeVarint), Buffer.of(codec)]);
}

/** A blob is compressed as a table's block is. */
export function readBlob(path: string, key: string, reference: BlobReference): Buffer {
  const { codec } = reference;
  return decoding(path, () => {
    const stored = withFile(path, (file) => blobIn(file, Buffer.from(key, "latin1"), reference));
    return codec === 0 ? stored : decompressMetaBlock(stored, codecOf(codec, "rocksdb", stored, 0), "sized");
  });
}

export interface WideColumn {
  readonly name: Buffer;
  /** That of a value or of a blob reference. */
  readonly type: number;
  readonly value: Buffer;
}

export function parseEntity(bytes: Uint8Array): WideColumn[] {
  const cursor = new Cursor(bytes);
  const layout = cursor.varint();
  const count = cursor.varint();
  if (count > cursor.remaining) throw new Error("a wide-column entity is shorter than its columns");
  if (layout === PLAIN_ENTITY) {
    const index = Array.from({ length: count }, () => ({ name: cursor.prefixed(), size: cursor.varint() }));
    return index.map(({ name, size }) => ({ name, type: EntryType.value, value: cursor.take(size) }));
  }
  if (layout !== ENTITY_WITH_BLOBS) throw refused("a wide-column entity has an unknown layout", READ_WITH_ENGINE);
  const nameSizesBytes = cursor.varint();
  const valueSizesBytes = cursor.varint();
  const namesBytes = cursor.varint();
  const types = cursor.take(count);
  const nameSizes = new Cursor(cursor.take(nameSizesBytes));
  const valueSizes = new Cursor(cursor.take(valueSizesBytes));
  const names = new Cursor(cursor.take(namesBytes));
  return Array.from(types, (type) => {
    if (type !== EntryType.value && type !== EntryType.blobIndex)
      throw refused(`a wide column is of the unknown type ${type}`, READ_WITH_ENGINE);
    return { name: names.take(nameSizes.varint()), type, value: cursor.take(valueSizes.varint()) };
  });
}

function encodeEntityWithBlobs(columns: readonly WideColumn[]): Buffer {
  const nameSizes = Buffer.concat(columns.map(({ name }) => encodeVarint(name.length)));
  const valueSizes = Buffer.concat(columns.map(({ value }) => encodeVarint(value.length)));
  const names = Buffer.concat(columns.map(({ name }) => name));
  return Buffer.concat([
    ...[ENTITY_WITH_BLOBS, columns.length, nameSizes.length, valueSizes.length, names.length].map(encodeVarint),
    Buffer.from(columns.map(({ type }) => type)),
    nameSizes,
    valueSizes,
    names,
    ...columns.map(({ value }) => value),
  ]);
}

/**
 * A reference, or an entity that holds some, with other bytes in the place of each for which `replace` gives any.
 * Undefined if it gives none.
 */
export function replaceReferences(
  type: number,
  value: Uint8Array,
  replace: (reference: BlobReference) => Buffer | undefined,
): Buffer | undefined {
  const replaced = (bytes: Uint8Array): Buffer | undefined => {
    const reference = plainReference(bytes);
    return reference && replace(reference);
  };
  if (type === EntryType.blobIndex) return replaced(value);
  const columns = parseEntity(value);
  const values = columns.map((column) => (column.type === EntryType.blobIndex ? replaced(column.value) : undefined));
  if (!values.some(Boolean)) return undefined;
  return encodeEntityWithBlobs(columns.map((column, at) => ({ ...column, value: values[at] ?? column.value })));
}
