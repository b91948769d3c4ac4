import type { HistoryEvent } from "../../../model/tree.ts";
import { listedFile } from "./family-files.ts";
import type { FamilyTree } from "./family-tree.ts";
import { readManifest } from "./manifest/manifest.ts";
import type { TableEntry } from "./manifest/table-entry.ts";
import type { VersionEdit } from "./manifest/version-edit.ts";
import { isFifoStyle } from "./stored-options.ts";

/** A flush moves the log number on. An ingested table has one sequence for all its entries. */
function kindOf({ added, deleted, logNumber }: VersionEdit, fifo: boolean): HistoryEvent["kind"] {
  if (added.length === 0) return fifo ? "drop" : "compaction";
  if (deleted.length === 0) {
    const uniform = added.every(({ sequences }) => sequences && sequences.min === sequences.max);
    return logNumber === undefined && uniform ? "ingest" : "flush";
  }
  const gone = new Set(deleted.map(([, number]) => number));
  return added.every((table) => gone.has(table.number)) ? "move" : "compaction";
}

/** The engine starts a new MANIFEST whenever it opens the database, so that is as far back as this goes. */
export function historyOf({ path, family, files, allOptions }: FamilyTree): HistoryEvent[] {
  const events: HistoryEvent[] = [];
  const rows = new Map(files.map((file) => [file.entry.number, file.rows]));
  const shown = (entries: readonly TableEntry[]): HistoryEvent["added"] =>
    entries.map((entry) => ({ ...listedFile(entry, family.comparator), rows: rows.get(entry.number) }));
  let version = 0;
  readManifest(path, (edit, before) => {
    version++;
    if (edit.family !== family.id || edit.added.length + edit.deleted.length === 0) return;
    // The edits that open a MANIFEST are the only ones without a next file number.
    const kind = (before.nextFile ?? edit.nextFile) === undefined ? "snapshot" : kindOf(edit, isFifoStyle(allOptions));
    const removed = edit.deleted.flatMap(([, number]) => before.families.get(family.id)?.tables.get(number) ?? []);
    const at = kind === "snapshot" || kind === "move" ? undefined : edit.added.at(-1)?.createdAt;
    events.push({ kind, version, at, added: shown(edit.added), removed: shown(removed) });
  });
  return events;
}
