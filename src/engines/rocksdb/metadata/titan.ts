/**
 * Titan keeps large values in blob files with a MANIFEST of its own, which names no table. Each table that points
 * into them has a property that says how many bytes of each file it uses. Titan adds those up when it starts and deletes
 * a file that none uses, so a merged table that lacked the property would lose its values.
 *
 * A table without references has no such property, and Titan is not concerned with it. References in the write-ahead
 * log are flushed, and so counted, before the adding up.
 */
import type { TableFile } from "./family-tree.ts";

/** It wraps the block-based one. */
export const TITAN_TABLE_FACTORY = "TitanTable";
const BLOB_USAGE = "TitanDB.blob_discardable_size";

export function holdsTitanReferences({ properties }: TableFile): boolean {
  return properties?.raw.get(BLOB_USAGE) !== undefined;
}
