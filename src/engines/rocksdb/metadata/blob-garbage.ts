import { sumOf } from "../../../model/collections.ts";
import type { DueBlobs } from "../../../model/facts.ts";
import { totalBytes } from "../../../model/tree.ts";
import { padded } from "./file-names.ts";
import { type Family, liveBlobFiles } from "./manifest/version-set.ts";

export const HOW_BLOBS_GO =
  "`compact --strategy major` rewrites the oldest blob files once they are half garbage, or the share in --blob-garbage.";

/**
 * The longest run of the oldest blob files that is at least this share garbage, as its last file is. Like the engine's
 * own collection it starts at the oldest, since a table names only the oldest file that it uses. So the tables to
 * rewrite are known exactly, and one that has been rewritten does not come up again.
 */
export function dueBlobs(family: Family, share: number): DueBlobs | undefined {
  const blobs = liveBlobFiles(family);
  let count = 0;
  let surplus = 0;
  for (const [at, { bytes, garbageBytes }] of blobs.entries()) {
    surplus += garbageBytes - share * bytes;
    if (surplus >= 0 && garbageBytes > 0 && garbageBytes >= share * bytes) count = at + 1;
  }
  if (count === 0 || share >= 1) return undefined;
  const due = blobs.slice(0, count);
  const last = due[count - 1].file;
  const tables = [...family.tables.values()].filter(({ oldestBlobFile }) => oldestBlobFile && oldestBlobFile <= last);
  return {
    files: due.map(({ file }) => file),
    bytes: totalBytes(due),
    garbageBytes: sumOf(due, (blob) => blob.garbageBytes),
    tables: new Set(tables.map(({ number }) => padded(number))),
  };
}
