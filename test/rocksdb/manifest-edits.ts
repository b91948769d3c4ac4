import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { encodeFields, Tag } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { readManifest } from "../../src/engines/rocksdb/metadata/manifest/manifest.ts";
import { appendRecords } from "../../src/formats/record-log.ts";

export const manifestPath = (directory: string) => join(directory, readManifest(directory).name);

export function appendEdits(directory: string, ...records: Uint8Array[]) {
  writeFileSync(manifestPath(directory), appendRecords(readManifest(directory).log, records));
}

/** Pads the MANIFEST with an edit that changes nothing, so that the next commit writes a snapshot in its place. */
export async function outgrowManifest(directory: string) {
  const { comparator } = readManifest(directory).state.families.get(0);
  const field = encodeFields(Tag.comparator, Buffer.from(comparator));
  appendEdits(directory, Buffer.alloc(40_000 * field.length, field));
}
