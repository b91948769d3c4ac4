import { dirname } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { Task } from "../../../model/plan.ts";
import { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { isRealDirectory, statOf } from "../../../storage/files.ts";
import type { Draft, Edit, OldFile, Session, SessionContext, TaskContext } from "../../session.ts";
import { type Directory, type LogKind, readDirectory } from "../metadata/directory.ts";
import { loadTable } from "../metadata/load.ts";
import type { Sstable } from "../metadata/sstable.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { dropChecker, mayDelete } from "../safety/admit.ts";
import { assertNoNodeRuns } from "../safety/running-node.ts";
import { logFiles, logKindFor, PROTOCOLS } from "./deletion-log.ts";

/** Adds nothing. Its `record` is the deletion log, and `removed` has the components of the expired SSTables. */
interface ExpiryEdit extends Edit {
  readonly logKind: LogKind;
  readonly sstables: readonly Sstable[];
  /** The directory as it was when the files were found safe to delete. */
  readonly checkedDirectory: Directory;
}

/** Changes whenever a live component is added, removed or written to. */
function fingerprint({ live }: Directory): string {
  const components = live.flatMap((descriptor) => [...descriptor.components.values()]);
  return components.map(({ path, bytes, modifiedMs }) => `${path} ${bytes} ${modifiedMs}`).join("\n");
}

function ledgerOf(sstables: readonly Sstable[]): Ledger {
  const rows = sumOf(sstables, ({ statistics }) => statistics.rows ?? statistics.partitions);
  const bytesIn = sumOf(sstables, ({ components }) => totalBytes(components.values()));
  return { ...EMPTY_LEDGER, rowsIn: rows, expired: rows, filesIn: sstables.length, bytesIn };
}

/** The log has to belong to the directory's owner, and only root can hand a file to another user. */
function assertActsAsOwner(directory: string): void {
  const user = process.getuid?.() ?? 0;
  if (user === 0 || user === statOf(directory)?.uid) return;
  throw refused(
    `${directory} belongs to another user, and ScyllaDB would not start if a kill left a file of yours in it`,
    "Run the command as that user, or as root.",
  );
}

/** Repeats the check of `admit` under the locks. A --now in the future is ignored, so it cannot delete live rows. */
function assertDroppable(tree: SstableTree, task: Task, { flags, now }: Settings): void {
  const clock = Date.now() / 1000;
  const whyKept = dropChecker(tree, new Settings(flags, Math.min(now, clock), tree.options));
  const failure = task.inputs.map(whyKept).find(Boolean);
  if (failure) throw now > clock ? refused(`${failure.message}, by this machine's clock`, "Leave out --now.") : failure;
  assertNoNodeRuns(tree.path);
  if (tree.engine === "scylladb" || !tree.table.engineKnown) assertActsAsOwner(tree.path);
}

/** Deletes fully expired SSTables, which is all that lsmctl does to these directories. */
export class TableSession implements Session<SstableTree, ExpiryEdit> {
  readonly #context: SessionContext;
  /** As of the last commit. Undefined until they are read. */
  #trees?: SstableTree[];

  constructor(context: SessionContext) {
    this.#context = context;
  }

  /** A tree with nothing to delete is not read again: a table can have hundreds of trees. */
  async tree(loaded: SstableTree): Promise<SstableTree> {
    const { settings } = this.#context;
    const { path, name, table } = loaded;
    if (!mayDelete(loaded, settings.now)) return loaded;
    this.#trees ??= loadTable(path, settings, table);
    return this.#trees.find((tree) => tree.name === name) ?? { ...this.#trees[0], name, files: [] };
  }

  /** Writes the deletion log to the scratch folder, and lists what goes once it is committed. */
  async *prepare(planned: SstableTree, task: Task, context: TaskContext): AsyncIterable<Draft<ExpiryEdit>> {
    const tree = await this.tree(planned);
    assertDroppable(tree, task, context.settings);
    const { path, table } = tree;
    const ids = new Set(task.inputs.map((file) => file.id));
    const sstables = [...table.sstables.values()].filter(({ id }) => ids.has(id));
    const logKind = task.output.releaseEarly ? "marker" : logKindFor(table, sstables);
    const isOwnJournal = logKind === "marker";
    const logs = (isOwnJournal ? sstables.map((sstable) => [sstable]) : [sstables]).map((logged) =>
      PROTOCOLS[logKind].prepareLog(context.disk, path, logged),
    );
    const [log] = logs;
    const record = { from: isOwnJournal ? log.path : context.scratchPath(), key: log.path };
    // The log takes the owner and mode of a data file.
    if (!isOwnJournal) writeSynced(context.disk, record.from, sstables[0].data.path, Buffer.from(log.text));
    const removed = sstables.map((sstable) => PROTOCOLS[logKind].filesOf(path, sstable));
    const spent = logs.flatMap((each) => logFiles(path, each.path));
    const ledger = ledgerOf(sstables);
    yield (): ExpiryEdit => ({
      added: [],
      record,
      removed,
      spent,
      isOwnJournal,
      ledger,
      logKind,
      sstables,
      checkedDirectory: table.directory,
    });
    if (sstables.some(({ data }) => data.links > 1)) {
      context.advise(
        "Some of the files have hard links, so their space is free only once their snapshots and backups are cleared.",
      );
    }
  }

  /**
   * Once the log is in place the SSTables are dead. The executor then deletes `removed` and `spent`, stage by stage.
   */
  async commit({ record, spent, logKind, sstables, checkedDirectory }: ExpiryEdit): Promise<void> {
    const { path } = checkedDirectory;
    if (fingerprint(readDirectory(path)) !== fingerprint(checkedDirectory))
      throw refused(`${path} changed during the run`, "Run `nodetool drain`, stop the node, and try again.");
    this.#trees = undefined;
    const { store, disk } = this.#context;
    if (logKind === "marker") {
      for (const { key } of spent) writeSynced(disk, key, sstables[0].data.path, Buffer.alloc(0));
      await store.sync(path);
    } else {
      await store.put([record], { ifAbsent: true });
    }
    PROTOCOLS[logKind].markForDeletion?.(disk, path, sstables);
  }

  /**
   * No file counts as an orphan: the engine sweeps up its unfinished files itself, and has to find them as it left
   * them.
   */
  isReferenced(): boolean {
    return true;
  }

  /**
   * What an interrupted expiry has yet to delete: the rest of each SSTable that it had begun on, and then its log.
   * An SSTable that is still whole stays and is checked afresh, since its name may have passed to another file.
   * Deleting only some of the expired SSTables is safe.
   */
  async recover(tree: SstableTree): Promise<OldFile[]> {
    const { path, table } = tree;
    const { store, disk, settings } = this.#context;
    if (table.obstacle || !mayDelete(tree, settings.now)) return [];
    const { logs, dead } = readDirectory(path);
    const unfinished: OldFile[] = [];
    for (const log of logs.filter((found) => found.own)) {
      assertNoNodeRuns(path);
      const folder = dirname(log.path);
      if (folder !== path && !isRealDirectory(folder))
        throw refused(`${folder} is not a plain folder`, "Move it away.");
      const protocol = PROTOCOLS[log.kind];
      const begun = dead.filter(
        (descriptor) => log.dead.has(descriptor.id) && !protocol.isIntact(descriptor, log.dead.get(descriptor.id)),
      );
      // The interrupted run's log, and its deletions, may be visible and yet not durable.
      for (const changed of new Set([folder, path])) await store.sync(changed);
      protocol.markForDeletion?.(disk, path, begun);
      unfinished.push(
        ...begun.flatMap((descriptor) => protocol.filesOf(path, descriptor)),
        ...logFiles(path, log.path),
      );
      this.#trees = undefined;
    }
    return unfinished;
  }
}
