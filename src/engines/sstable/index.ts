import type { Writer } from "../../compaction/writer.ts";
import type { Settings } from "../../model/settings.ts";
import type { Workspace } from "../../runtime/jobs.ts";
import type { Engine, Place, Verdict } from "../engine.ts";
import { PENDING_DELETE, parseComponentName, TRANSACTION_LOG, tableNameOf } from "./metadata/names.ts";
import type { EngineName, SstableTree } from "./metadata/tree.ts";
import { SSTABLE_OPTIONS } from "./options.ts";
import { admit, cannotWrite } from "./safety/admit.ts";
import { cannotExecute, ownCommand } from "./safety/nodetool.ts";

function detect({ path, entries, named }: Place, forced: boolean): boolean {
  if (!entries) return false;
  const isComponent = (name: string): boolean =>
    /^[A-Z].*\.(db|txt|tmp)$/.test(parseComponentName(name)?.component ?? "");
  if (entries.some((name) => isComponent(name) || TRANSACTION_LOG.test(name))) return true;
  // A table without files is shown only if it was asked for, and a walk goes on to its snapshots.
  if (!named || entries.includes("snapshots")) return false;
  return tableNameOf(path) !== undefined || entries.includes(PENDING_DELETE) || (forced && entries.length === 0);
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
    admit,
    cannotWrite,
    cannotExecute,
    ownCommand,
    openWriter: async (tree: SstableTree, settings: Settings): Promise<Writer<SstableTree>> =>
      new (await import("./write/session.ts")).ExpiryWriter(tree, settings),
    verify: async (tree: SstableTree, _settings: Settings, workspace: Workspace): Promise<Verdict> =>
      (await import("./read/reader.ts")).verifyTree(tree, workspace),
  };
}

export const SSTABLE_ENGINES: readonly Engine[] = [
  sstableEngine("scylladb", "ScyllaDB"),
  sstableEngine("cassandra", "Cassandra"),
];
