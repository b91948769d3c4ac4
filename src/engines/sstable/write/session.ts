import { dirname } from "node:path";
import type { TaskContext, Writer } from "../../../compaction/writer.ts";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { Task } from "../../../model/plan.ts";
import { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import { type Disk, writeSynced } from "../../../storage/disk.ts";
import { isRealDirectory, statOf } from "../../../storage/files.ts";
import { type Directory, readDirectory } from "../metadata/directory.ts";
import { loadTable } from "../metadata/load.ts";
import type { Sstable } from "../metadata/sstable.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { dropJudge, mayDelete } from "../safety/admit.ts";
import { assertNoNodeRuns } from "../safety/running-node.ts";
import { PROTOCOLS, protocolFor, removeLog } from "./removal.ts";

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

/** Deletes fully expired SSTables, which is all that lsmctl does to these directories. */
export class ExpiryWriter implements Writer<SstableTree> {
  readonly concurrent = false;
  readonly #settings: Settings;
  #tree: SstableTree;
  /** A tree with nothing to delete is not read again: a table can have hundreds of trees. */
  #current: boolean;

  constructor(tree: SstableTree, settings: Settings) {
    this.#tree = tree;
    this.#settings = settings;
    this.#current = !mayDelete(tree, settings.now);
  }

  async tree(): Promise<SstableTree> {
    if (!this.#current) {
      const { path, name, table } = this.#tree;
      const trees = loadTable(path, this.#settings, table);
      this.#tree = trees.find((tree) => tree.name === name) ?? { ...trees[0], name, files: [] };
      this.#current = true;
    }
    return this.#tree;
  }

  async execute(task: Task, context: TaskContext): Promise<void> {
    const tree = await this.tree();
    this.#assertDroppable(tree, task);
    const { path, table } = tree;
    const ids = new Set(task.inputs.map((file) => file.id));
    const sstables = [...table.sstables.values()].filter(({ id }) => ids.has(id));
    const [protocol, { disk }] = [protocolFor(table, sstables), context];
    const log = protocol.prepare(disk, path, sstables);
    const draft = context.scratchPath();
    writeSynced(disk, draft, sstables[0].data.path, Buffer.from(log.text));
    this.#current = false;
    context.commit({
      outputs: [],
      switch: { from: draft, to: log.path, replaces: false },
      obsolete: [],
      ledger: ledgerOf(sstables),
      assertCurrent(): void {
        if (fingerprint(readDirectory(path)) === fingerprint(table.directory)) return;
        throw refused(`${path} changed during the run`, "Run `nodetool drain`, stop the node, and try again.");
      },
    });
    protocol.remove(disk, path, sstables);
    removeLog(disk, path, log.path);
    if (sstables.some(({ data }) => data.links > 1)) {
      context.advise(
        "Some of the files have hard links, so their space is free only once their snapshots and backups are cleared.",
      );
    }
  }

  /** The engine sweeps up its own unfinished files when it starts, and has to find them as it left them. */
  isReferenced(): boolean {
    return true;
  }

  /**
   * Finishes each SSTable whose deletion had begun. One that is still whole stays, to be judged afresh:
   * any part of an expiry is safe, and its name may have passed to another file since.
   */
  recover(disk: Disk): void {
    const { path, table } = this.#tree;
    if (table.obstacle || !mayDelete(this.#tree, this.#settings.now)) return;
    const { logs, dead } = readDirectory(path);
    for (const log of logs.filter((found) => found.own)) {
      assertNoNodeRuns(path);
      if (dirname(log.path) !== path && !isRealDirectory(dirname(log.path))) {
        throw refused(`${dirname(log.path)} is not a plain folder`, "Move it away.");
      }
      const protocol = PROTOCOLS[log.engine];
      const begun = dead.filter((set) => log.dead.has(set.id) && !protocol.isIntact(set, log.dead.get(set.id)));
      disk.syncDirectory(dirname(log.path));
      protocol.remove(disk, path, begun);
      // Deletions by the interrupted run may be visible and yet not durable.
      disk.syncDirectory(path);
      removeLog(disk, path, log.path);
      this.#current = false;
    }
  }

  /** --now can look ahead in a plan, but it cannot make live rows go. */
  #assertDroppable(tree: SstableTree, task: Task): void {
    const { flags, now } = this.#settings;
    const clock = Date.now() / 1000;
    const failure = task.inputs
      .map(dropJudge(tree, new Settings(flags, Math.min(now, clock), tree.options)))
      .find(Boolean);
    if (failure)
      throw now > clock ? refused(`${failure.message}, by this machine's clock`, "Leave out --now.") : failure;
    assertNoNodeRuns(tree.path);
    if (tree.engine === "scylladb" || !tree.table.engineKnown) assertActsAsOwner(tree.path);
  }
}
