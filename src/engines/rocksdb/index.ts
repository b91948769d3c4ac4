import { basename, dirname, join } from "node:path";
import type { Failure } from "../../model/errors.ts";
import type { OptionSpec } from "../../model/options.ts";
import type { Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { HistoryEvent, SstFile } from "../../model/tree.ts";
import type { Workspace } from "../../runtime/jobs.ts";
import { exists } from "../../storage/files.ts";
import type { LockRequest } from "../../storage/locks.ts";
import { NUM_LEVELS } from "../../strategies/levels/options.ts";
import { GUARD, GUARD_MIN_BYTES } from "../../strategies/levels/tikv.ts";
import type { Admission, BrokenTree, Engine, Place, PointerFix, Reader, Request, Waste } from "../engine.ts";
import type { Session, SessionContext } from "../session.ts";
import { backupsIn } from "./metadata/backup.ts";
import type { EngineName } from "./metadata/database.ts";
import type { FamilyTree } from "./metadata/family-tree.ts";
import { CURRENT, LOCK } from "./metadata/file-names.ts";
import { looksLikeStore, storeAround } from "./metadata/tikv-store.ts";
import { DATABASE, FAMILIES, FLUSH, GC_SAFE_POINT, WAL_DIR } from "./options.ts";
import { ownCommandFor } from "./safety/own-command.ts";

/** Folders in a database that look like one: Titan's blob files, and what a repair has set aside. */
const INNER_FOLDERS = ["titandb", "lost"];

/** Also one that has lost its CURRENT, and Pebble's, so that they are reported and not passed over. */
function isDatabase({ path, entries = [], named }: Place): boolean {
  if (!named && INNER_FOLDERS.includes(basename(path)) && exists(join(dirname(path), CURRENT))) return false;
  const hasManifest = entries.some((name) => /^MANIFEST-\d+$/.test(name));
  const hasCurrent = entries.includes(CURRENT);
  if (hasManifest === hasCurrent) return hasManifest;
  return entries.some((name) => /^\d+\.(sst|ldb|log)$|^marker\.manifest\./.test(name));
}

const hasOptions = ({ entries = [] }: Place): boolean => entries.some((name) => /^(IDENTITY|OPTIONS-\d+)$/.test(name));

/**
 * RocksDB and LevelDB lock LOCK with `fcntl`, and goleveldb with `flock`.
 * A checkpoint has no LOCK. It is made, or an engine could start mid-run and delete the files being written.
 */
function locks({ path, engine }: FamilyTree): LockRequest[] {
  const own: LockRequest = { path: join(path, LOCK), kind: "both", createLike: join(path, CURRENT) };
  const store = engine === "tikv" && storeAround(path);
  return store ? [{ path: join(store, LOCK), kind: "flock", coversOthers: true }, own] : [own];
}

function engineOf(
  name: EngineName,
  title: string,
  options: readonly OptionSpec[],
  detect: Engine["detect"],
): Engine<FamilyTree> {
  return {
    name,
    title,
    options,
    mayNest: true,
    linkableFiles: (): RegExp => /^\d+\.(sst|ldb)$/,
    detect,
    load: async (place: Place, settings: Settings, forced: boolean): Promise<(FamilyTree | BrokenTree)[]> =>
      (await import("./metadata/load.ts")).loadTrees(place, settings, name, forced),
    sampleWaste: async (tree: FamilyTree, merges: readonly (readonly SstFile[])[]): Promise<Waste | undefined> =>
      (await import("./read/waste.ts")).sampleWaste(tree, merges),
    admit: async (tree: FamilyTree, request: Request, settings: Settings): Promise<Admission> =>
      (await import("./safety/admit.ts")).admit(tree, request, settings),
    // The engine's own tool would spoil a backup too.
    ownCommand: (tree: FamilyTree, task: Task): string | undefined =>
      tree.database.backup ? undefined : ownCommandFor(tree, task),
    leastJobBytes: async (tree: FamilyTree, settings: Settings, tasks?: readonly Task[]): Promise<number> =>
      (await import("./read/memory.ts")).leastJobBytes(tree, settings, tasks),
    peakInSteps: async (tree: FamilyTree, task: Task, settings: Settings): Promise<number | undefined> =>
      (await import("./safety/steps.ts")).peakInSteps(tree, task, settings),
    pointerFix: async (path: string): Promise<PointerFix | undefined> =>
      (await import("./safety/current.ts")).currentFix(path),
    obstacleToDrop: async (tree: FamilyTree, id: string, settings: Settings): Promise<Failure | undefined> =>
      (await import("./safety/drop.ts")).obstacleToDrop(tree, id, settings),
    partOf: ({ family }: FamilyTree): string => String(family.id),
    locks,
    openSession: async (tree: FamilyTree, context: SessionContext): Promise<Session<FamilyTree>> =>
      (await import("./write/session.ts")).openSession(tree, context),
    openReader: async (tree: FamilyTree, settings: Settings, workspace: Workspace): Promise<Reader> =>
      (await import("./read/reader.ts")).openReader(tree, settings, workspace),
    history: async (tree: FamilyTree): Promise<HistoryEvent[]> =>
      (await import("./metadata/history.ts")).historyOf(tree),
  };
}

/** Detection only guesses by file names. Whichever of the three opens a directory, its MANIFEST names the engine. */
export const ROCKSDB_ENGINES: readonly Engine[] = [
  engineOf("rocksdb", "RocksDB", [FAMILIES, NUM_LEVELS, FLUSH, WAL_DIR], (place, forced) =>
    isDatabase(place) ? forced || hasOptions(place) : backupsIn(place).length > 0,
  ),
  engineOf(
    "tikv",
    "TiKV",
    [FAMILIES, DATABASE, GC_SAFE_POINT, GUARD, GUARD_MIN_BYTES, NUM_LEVELS, FLUSH, WAL_DIR],
    (place, forced) => (isDatabase(place) ? forced : looksLikeStore(place, forced)),
  ),
  engineOf("leveldb", "LevelDB", [FLUSH], isDatabase),
];
