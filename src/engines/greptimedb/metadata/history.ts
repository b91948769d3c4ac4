import type { HistoryEvent } from "../../../model/tree.ts";
import type { Store } from "../../../storage/store.ts";
import { toSstFile } from "./file-meta.ts";
import { listManifest, readCheckpoint, replayDeltas } from "./manifest.ts";
import { emptyState, type FileChange } from "./region-state.ts";

function kindOf({ added, removed, isFlush }: FileChange): HistoryEvent["kind"] {
  if (added.length === 0) return "drop";
  if (isFlush) return "flush";
  return removed.length > 0 ? "compaction" : "ingest";
}

/** As far back as the surviving deltas reach. */
export async function readHistory(store: Store, region: string): Promise<HistoryEvent[]> {
  const { deltas, checkpoints } = await listManifest(store, region);
  const first = deltas.at(0)?.version ?? Number.POSITIVE_INFINITY;
  const base =
    first === 0 ? undefined : (checkpoints.find(({ version }) => version >= first - 1) ?? checkpoints.at(-1));
  const state = base ? await readCheckpoint(store, base.path) : emptyState();
  const events: HistoryEvent[] = [];
  if (base)
    events.push({
      kind: "snapshot",
      version: base.version,
      added: [...state.files.values()].map(toSstFile),
      removed: [],
    });
  const later = deltas.filter((delta) => delta.version > (base?.version ?? -1));
  const changes = await replayDeltas(store, state, later);
  for (const [index, { version }] of later.entries()) {
    for (const change of changes[index]) {
      if (change.added.length + change.removed.length === 0) continue;
      const at = change.atMillis === undefined ? undefined : change.atMillis / 1000;
      events.push({
        kind: kindOf(change),
        version,
        at,
        added: change.added.map(toSstFile),
        removed: change.removed.map(toSstFile),
      });
    }
  }
  return events;
}
