/**
 * The values that are more than bytes: references into blob files, and wide-column entities.
 * reference := 1 file:varint offset:varint size:varint codec:u8
 * entity    := 1 columns:varint (name:prefixed valueSize:varint)* value*
 *            | 2 columns:varint nameSizesBytes:varint valueSizesBytes:varint namesBytes:varint
 *              type:u8* nameSize:varint* valueSize:varint* name* value*
 */

import { codecOf, decompressMetaBlock } from "../../../formats/block-table/codecs.ts";
import { EntryType } from "../../../formats/block-table/format.ts";
import { Cursor } from "../../../formats/cursor.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { withFile } from "../../../storage/files.ts";
import { blobIn } from "./checksums.ts";

const READ_WITH_ENGINE = "Read these rows with the engine itself.";
const PLAIN_REFERENCE = 1;
const PLAIN_ENTITY = 1;
const ENTITY_WITH_BLOBS = 2;

export interface BlobReference {
  readonly file: number;
  /** Of the blob itself, which follows its record's header and key. */
  readonly offset: number;
  readonly size: number;
  readonly codec: number;
}

/** Titan and the older BlobDB use the same entry type for references of their own. */
export function parseReference(bytes: Uint8Array): BlobReference {
  const cursor = new Cursor(bytes);
  if (cursor.u8() === PLAIN_REFERENCE) {
    const place = { file: cursor.varint(), offset: cursor.varint(), size: cursor.varint() };
    if (cursor.remaining === 1) return { ...place, codec: cursor.u8() };
  }
  throw refused(
    "a value lies in the blob files of Titan or the older BlobDB, which is not supported",
    READ_WITH_ENGINE,
  );
}

/** A blob is compressed as a table's block is. */
export function readBlob(path: string, key: string, { offset, size, codec }: BlobReference): Buffer {
  return decoding(path, () => {
    const stored = withFile(path, (file) => blobIn(file, Buffer.from(key, "latin1"), offset, size));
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
