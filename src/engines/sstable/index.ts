// ScyllaDB and Cassandra. The way of an SSTable that has fully expired:
//   metadata/directory.ts        lists the live SSTables
//   metadata/sstable.ts          reads when each one's last cell expires
//   strategies/tiers/expiry.ts   proposes to drop it, by the rule in model/cell-expiry.ts
//   safety/admit.ts              applies that rule again, and requires the facts that it depends on
//   write/session.ts             commits a deletion log (write/deletion-log.ts); the executor then deletes the files
// The way of a merge:
//   metadata/node.ts             reads the table's schema from the node's own system tables
//   safety/merges.ts             decides whether lsmctl runs it; safety/grace.ts, whether it may purge
//   write/merge.ts               runs write/merge-job.ts for each output, whose rows kernels/sstable makes
//   write/edits.ts               exchanges the inputs for the outputs, under the engine's own kind of log

import { basename, dirname } from "node:path";
import { maxOf, sumOf } from "../../model/collections.ts";
import type { Task } from "../../model/plan.ts";
import { sortedRuns } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { type HistoryEvent, keysOf } from "../../model/tree.ts";
import type { Workspace } from "../../runtime/jobs.ts";
import type { Admission, Engine, Place, Reader, Request, Ties } from "../engine.ts";
import type { Session, SessionContext } from "../session.ts";
import { type EngineName, PENDING_DELETE, parseComponentName, TRANSACTION_LOG, tableNameOf } from "./metadata/names.ts";
import type { SstableTree } from "./metadata/tree.ts";
import { SSTABLE_OPTIONS } from "./options.ts";
import { ownCommand } from "./safety/nodetool.ts";

function detect({ path, entries, named }: Place, forced: boolean): boolean {
  if (!entries) return false;
  const isComponent = (name: string): boolean =>
    /^[A-Z].*\.(db|txt|tmp)$/.test(parseComponentName(name)?.component ?? "");
  if (entries.some((name) => isComponent(name) || TRANSACTION_LOG.test(name))) return true;
  // A table without files is shown only if it was asked for, and a walk goes on to its snapshots.
  if (!named || entries.includes("snapshots")) return false;
  return tableNameOf(path) !== undefined || entries.includes(PENDING_DELETE) || (forced && entries.length === 0);
}

/** What may be purged depends on the table's files on the node's other disks, and on the node's schema. */
function ties(path: string): Ties {
  const name = tableNameOf(path);
  return {
    unit: name ? basename(path) : `${basename(dirname(path))}/${basename(path)}`,
    isReadByAll: name?.keyspace === "system_schema" || (name?.keyspace === "system" && name.table === "local"),
  };
}

/** A merge that is cut into files holds on to one input of each sorted run, beside the file that it is writing. */
function peakInSteps({ kind, inputs, output: { maxFileBytes, stepBytes = 0 } }: Task): number | undefined {
  if (kind === "drop") return 0;
  if (maxFileBytes === undefined || !inputs.every(({ keys }) => keys)) return undefined;
  return sumOf(sortedRuns(inputs, keysOf), (run) => maxOf(run, ({ bytes }) => bytes)) + maxFileBytes + stepBytes;
}

/** The two engines share a format, so whichever is asked first reads the files and tells whose they are. */
function sstableEngine(name: EngineName, title: string): Engine<SstableTree> {
  return {
    name,
    title,
    options: SSTABLE_OPTIONS,
    detect,
    load: async ({ path }: Place, settings: Settings, forced: boolean): Promise<SstableTree[]> =>
      (await import("./metadata/load.ts")).loadTable(path, settings, forced ? { engine: name } : {}),
    salvage: async (path: string, settings: Settings, forced: boolean): Promise<SstableTree[]> =>
      (await import("./metadata/load.ts")).loadTable(path, settings, {
        salvages: true,
        ...(forced && { engine: name }),
      }),
    admit: async (tree: SstableTree, request: Request, settings: Settings): Promise<Admission> =>
      (await import("./safety/admit.ts")).admit(tree, request, settings),
    ownCommand,
    ties,
    // ScyllaDB does not start beside a link.
    linkableFiles: ({ table }: SstableTree): RegExp | undefined =>
      table.engineKnown && table.engine === "cassandra" ? /^\w\w-\w+-(big|bti)-\w+\.(db|crc32)$/ : undefined,
    digestOutlastsExpiry: true,
    peakInSteps: async (_tree: SstableTree, task: Task): Promise<number | undefined> => peakInSteps(task),
    countFiles: (names: readonly string[]): number =>
      new Set(names.flatMap((each) => parseComponentName(each)?.id ?? [])).size,
    recordsOnlyCompactions: true,
    history: async (tree: SstableTree): Promise<HistoryEvent[] | undefined> =>
      (await import("./metadata/history.ts")).historyOf(tree),
    openSession: async ({ path }: SstableTree, context: SessionContext): Promise<Session<SstableTree>> =>
      new (await import("./write/session.ts")).TableSession(path, context),
    openReader: async (tree: SstableTree, settings: Settings, workspace: Workspace): Promise<Reader> =>
      (await import("./read/reader.ts")).openReader(tree, settings, workspace),
  };
}

export const SSTABLE_ENGINES: readonly Engine[] = [
  sstableEngine("scylladb", "ScyllaDB"),
  sstableEngine("cassandra", "Cassandra"),
];
