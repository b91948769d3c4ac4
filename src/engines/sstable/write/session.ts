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
import { type Directory, readDirectory } from "../metadata/directory.ts";
import { loadTable } from "../metadata/load.ts";
import type { Sstable } from "../metadata/sstable.ts";
import type { EngineName, SstableTree } from "../metadata/tree.ts";
import { dropJudge, mayDelete } from "../safety/admit.ts";
import { assertNoNodeRuns } from "../safety/running-node.ts";
import { logFiles, PROTOCOLS, protocolFor } from "./removal.ts";

interface ExpiryEdit extends Edit {
  readonly protocol: EngineName;
  readonly sstables: readonly Sstable[];
  /** The directory as it was when the files were judged. */
  readonly judged: Directory;
}

function fingerprint({ live }: Directory): string {
  const components = live.flatMap((set) => [...set.components.values()]);
  return components.map(({ path, bytes, modifiedMs }) => `${path} ${bytes} ${modifiedMs}`).join("\n");
}

function ledgerOf(sstables: readonly Sstable[]): Ledger {
  const rows = sumOf(sstables, ({ statistics }) => statistics.rows ?? statistics.partitions);
  const bytesIn = sumOf(sstables, ({ components }) => totalBytes(components.values()));
  return { ...EMPTY_LEDGER, rowsIn: rows, expired: rows, filesIn: sstables.length, bytesIn };
}

/** Only root can give the log to the directory's owner. */
function assertActsAsOwner(directory: string): void {
  const user = process.getuid?.() ?? 0;
  if (user === 0 || user === statOf(directory)?.uid) return;
  throw refused(
    `${directory} belongs to another user, and ScyllaDB would not start if a kill left a file of yours in it`,
    "Run the command as that user, or as root.",
  );
}

/** --now can look ahead in a plan, but it cannot make live rows go. */
function assertDroppable(tree: SstableTree, task: Task, { flags, now }: Settings): void {
  const clock = Date.now() / 1000;
  const judge = dropJudge(tree, new Settings(flags, Math.min(now, clock), tree.options));
  const failure = task.inputs.map(judge).find(Boolean);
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

  async *prepare(planned: SstableTree, task: Task, context: TaskContext): AsyncIterable<Draft<ExpiryEdit>> {
    const tree = await this.tree(planned);
    assertDroppable(tree, task, context.settings);
    const { path, table } = tree;
    const ids = new Set(task.inputs.map((file) => file.id));
    const sstables = [...table.sstables.values()].filter(({ id }) => ids.has(id));
    const protocol = protocolFor(table, sstables);
    const log = PROTOCOLS[protocol].prepare(context.disk, path, sstables);
    const record = { from: context.scratchPath(), key: log.path };
    writeSynced(context.disk, record.from, sstables[0].data.path, Buffer.from(log.text));
    const removed = sstables.map((sstable) => PROTOCOLS[protocol].filesOf(path, sstable));
    const spent = logFiles(path, log.path);
    const ledger = ledgerOf(sstables);
    yield (): ExpiryEdit => ({
      added: [],
      record,
      removed,
      spent,
      ledger,
      protocol,
      sstables,
      judged: table.directory,
    });
    if (sstables.some(({ data }) => data.links > 1)) {
      context.advise(
        "Some of the files have hard links, so their space is free only once their snapshots and backups are cleared.",
      );
    }
  }

  async commit({ record, protocol, sstables, judged }: ExpiryEdit): Promise<void> {
    const { path } = judged;
    if (fingerprint(readDirectory(path)) !== fingerprint(judged))
      throw refused(`${path} changed during the run`, "Run `nodetool drain`, stop the node, and try again.");
    this.#trees = undefined;
    await this.#context.store.put([record], { ifAbsent: true });
    PROTOCOLS[protocol].unseal?.(this.#context.disk, path, sstables);
  }

  /** The engine sweeps up its own unfinished files when it starts, and has to find them as it left them. */
  isReferenced(): boolean {
    return true;
  }

  /**
   * Each SSTable whose deletion had begun, and then the logs. One that is still whole stays, to be judged afresh:
   * any part of an expiry is safe, and its name may have passed to another file since.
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
      const protocol = PROTOCOLS[log.engine];
      const begun = dead.filter((set) => log.dead.has(set.id) && !protocol.isIntact(set, log.dead.get(set.id)));
      // The interrupted run's log, and its deletions, may be visible and yet not durable.
      for (const changed of new Set([folder, path])) await store.sync(changed);
      protocol.unseal?.(disk, path, begun);
      unfinished.push(...begun.flatMap((set) => protocol.filesOf(path, set)), ...logFiles(path, log.path));
      this.#trees = undefined;
    }
    return unfinished;
  }
}
