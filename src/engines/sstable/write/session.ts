import { basename, dirname, join } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { damaged, refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { Task } from "../../../model/plan.ts";
import { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import { writeSynced } from "../../../storage/disk.ts";
import { isRealDirectory, statOf } from "../../../storage/files.ts";
import type { Upload } from "../../../storage/store.ts";
import type { Draft, EditContext, OldFile, Session, SessionContext, Snapshot, TaskContext } from "../../session.ts";
import { type Descriptor, type Directory, hasOwnLog, readDirectory } from "../metadata/directory.ts";
import { loadTable } from "../metadata/load.ts";
import { COMPONENT, parseComponentName } from "../metadata/names.ts";
import type { SstableTree, Table } from "../metadata/tree.ts";
import { dropChecker } from "../safety/admit.ts";
import { assertNoNodeRuns } from "../safety/running-node.ts";
import { logFiles, logKindFor, type NewSstable, PROTOCOLS, replacementLogFor } from "./deletion-log.ts";
import { deletion, modelOf, replacement, type TableEdit } from "./edits.ts";
import { generationsFor, reserveGenerations } from "./generations.ts";
import { TableMerge } from "./merge.ts";

/** Changes whenever a live component is added, removed or written to. */
function fingerprint({ live }: Directory): string {
  const components = live.flatMap((descriptor) => [...descriptor.components.values()]);
  return components.map(({ path, bytes, modifiedMs }) => `${path} ${bytes} ${modifiedMs}`).join("\n");
}

function ledgerOf(dropped: readonly Descriptor[], { sstables }: Table): Ledger {
  const readable = dropped.flatMap(({ id }) => sstables.get(id) ?? []);
  const rows = sumOf(readable, ({ statistics }) => statistics.rows ?? statistics.partitions);
  const bytesIn = sumOf(dropped, ({ components }) => totalBytes(components.values()));
  return { ...EMPTY_LEDGER, rowsIn: rows, expired: rows, filesIn: dropped.length, bytesIn };
}

function keptSstable(directory: string, id: string, kept: readonly Upload[]): NewSstable {
  const components = kept.filter(({ key }) => parseComponentName(basename(key))?.id === id);
  const data = components.find(({ key }) => key.endsWith(`-${COMPONENT.data}`));
  const name = data && parseComponentName(basename(data.key));
  if (name) return { ...name, components, dataBytes: statOf(data.from)?.size ?? 0 };
  throw damaged(`${join(directory, id)}: its ${COMPONENT.data} was not kept`, "Restore the SSTable from a backup.");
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
}

function assertMayWrite({ directory, engine, engineKnown }: Table): void {
  assertNoNodeRuns(directory.path);
  if (engine === "scylladb" || !engineKnown) assertActsAsOwner(directory.path);
}

/** One table's directory. Merges and drops here run one after another. */
export class TableSession implements Session<SstableTree, TableEdit> {
  readonly #path: string;
  readonly #context: SessionContext;
  /** As of the last commit. Undefined until they are read. */
  #trees?: SstableTree[];
  /** The generations of this session's outputs. */
  readonly #written = new Set<string>();

  constructor(path: string, context: SessionContext) {
    this.#path = path;
    this.#context = context;
  }

  async tree({ name, table }: SstableTree): Promise<SstableTree> {
    this.#trees ??= loadTable(this.#path, this.#context.settings, { ...table, written: this.#written });
    return this.#trees.find((tree) => tree.name === name) ?? { ...this.#trees[0], name, files: [], missing: [] };
  }

  async *prepare(planned: SstableTree, task: Task, context: TaskContext): AsyncIterable<Draft<TableEdit>> {
    // Files may have been lent to another disk since, which changes their times.
    if (task.kind === "merge") this.#trees = undefined;
    const tree = await this.tree(planned);
    if (task.kind === "drop") assertDroppable(tree, task, context.settings);
    assertMayWrite(tree.table);
    const { table } = tree;
    const ids = new Set(task.inputs.map((file) => file.id));
    const outgoing = [...table.sstables.values()].filter(({ id }) => ids.has(id));
    if (task.kind === "drop") {
      reserveGenerations(this.#path, this.#context.settings);
      const logKind = task.output.releaseEarly ? "marker" : logKindFor(table, outgoing);
      const ledger = ledgerOf(outgoing, table);
      yield (): TableEdit => deletion({ logKind, outgoing, checkedDirectory: table.directory, ledger }, context);
    } else {
      yield* new TableMerge(tree, task, context, this.#generationsFor(table)).drafts();
      if (outgoing.some(({ components }) => [...components.keys()].some((name) => /^(SAI|SI_)/.test(name))))
        context.advise("The node rebuilds the merged files' SAI and SASI indexes when it starts.");
    }
    if (outgoing.some(({ data }) => data.links > 1)) {
      context.advise(
        "Some of the files have hard links, so their space is free only once their snapshots and backups are cleared.",
      );
    }
  }

  #generationsFor(table: Table): () => string {
    const next = generationsFor(table, this.#context.settings);
    return (): string => {
      const generation = next();
      this.#written.add(generation);
      return generation;
    };
  }

  async *discard(
    { table }: SstableTree,
    ids: readonly string[],
    context: EditContext,
  ): AsyncIterable<Draft<TableEdit>> {
    assertMayWrite(table);
    const outgoing = table.directory.live.filter(({ id }) => ids.includes(id));
    const change = { outgoing, checkedDirectory: table.directory, ledger: ledgerOf(outgoing, table) };
    yield (): TableEdit => deletion({ ...change, logKind: logKindFor(table, outgoing) }, context);
  }

  /** A node may rewrite an SSTable's statistics or summary, but never its data. */
  snapshot(_part: string, after?: TableEdit): Snapshot {
    const gone = new Set(after?.outgoing.map(({ id }) => id));
    const staying = readDirectory(this.#path).live.filter(({ id }) => !gone.has(id));
    const sstables = [
      ...staying.map(({ id, components }) => ({ id, dataBytes: components.get(COMPONENT.data)?.bytes })),
      ...(after?.incoming ?? []),
    ];
    const files = sstables.map(({ id, dataBytes }) => `${id} ${dataBytes}`);
    return { files, identity: "", entries: sstables.map(({ id }) => id).join() };
  }

  async *restore(
    { table }: SstableTree,
    entries: ReadonlyMap<string, string>,
    kept: readonly Upload[],
    context: EditContext,
  ): AsyncIterable<Draft<TableEdit>> {
    assertMayWrite(table);
    const { live } = table.directory;
    const earlier = new Set(entries.get("")?.split(",").filter(Boolean));
    const outgoing = live.filter(({ id }) => !earlier.delete(id));
    const incoming = [...earlier].map((id) => keptSstable(this.#path, id, kept));
    if (incoming.length + outgoing.length === 0) return;
    const logKind = replacementLogFor(table, incoming);
    const change = { logKind, outgoing, checkedDirectory: table.directory, ledger: EMPTY_LEDGER };
    yield (): TableEdit => replacement(change, incoming, context);
  }

  /** Once the log is in place the SSTables that it names are dead. The executor then deletes them, stage by stage. */
  async commit({ record, spent, logKind, outgoing, incoming, checkedDirectory }: TableEdit): Promise<void> {
    const path = this.#path;
    if (fingerprint(readDirectory(path)) !== fingerprint(checkedDirectory))
      throw refused(`${path} changed during the run`, "Run `nodetool drain`, stop the node, and try again.");
    this.#trees = undefined;
    const { store, disk } = this.#context;
    if (logKind === "marker") {
      for (const { key } of spent) writeSynced(disk, key, modelOf(outgoing), Buffer.alloc(0));
      await store.sync(path);
    } else {
      if (incoming.length > 0) PROTOCOLS[logKind].seal?.(disk, path, incoming);
      await store.put([record], { ifAbsent: incoming.length === 0 });
    }
    PROTOCOLS[logKind].markForDeletion?.(disk, path, outgoing);
  }

  /**
   * No file counts as an orphan: the engine sweeps up its unfinished files itself, and has to find them as it left
   * them.
   */
  isReferenced(): boolean {
    return true;
  }

  /**
   * What an interrupted run has yet to delete, and then its log. A replacement is all or nothing. Of an expiry, only the
   * SSTables that it had begun on go: its log may have been ignored, and a whole one's name have passed to another file.
   */
  async recover(tree: SstableTree): Promise<OldFile[]> {
    const { path, table } = tree;
    const { store, disk } = this.#context;
    if (table.obstacle || !hasOwnLog(path)) return [];
    const { logs, dead } = readDirectory(path);
    const unfinished: OldFile[] = [];
    for (const log of logs.filter((found) => found.own)) {
      assertNoNodeRuns(path);
      const folder = dirname(log.path);
      if (folder !== path && !isRealDirectory(folder))
        throw refused(`${folder} is not a plain folder`, "Move it away.");
      const protocol = PROTOCOLS[log.kind];
      const begun = dead.filter(
        (descriptor) =>
          log.dead.has(descriptor.id) &&
          (log.own === "replacement" || !protocol.isIntact(descriptor, log.dead.get(descriptor.id))),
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
