import type { TaskContext, Writer } from "../../../compaction/writer.ts";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { OutputSpec, Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import { GUARD, GUARD_MIN_BYTES } from "../../../strategies/levels/tikv.ts";
import { findStrategy } from "../../../strategies/registry.ts";
import { countIfSmall, countTables } from "../metadata/counts.ts";
import type { Counts, Database } from "../metadata/database.ts";
import { type FamilyTree, type TableFile, treeOf } from "../metadata/family-tree.ts";
import { countIn, ingestsBehind } from "../metadata/stored-options.ts";
import { GC_SAFE_POINT } from "../options.ts";
import type { Guard, MergeRequest } from "../read/contract.ts";
import { mergeTables } from "../read/index.ts";
import { tableSetOf } from "../read/reading.ts";
import { collectsGarbage } from "../safety/admit.ts";
import { filesBeneath } from "../safety/closure.ts";
import { FileIndex, spanOf } from "../safety/file-index.ts";
import { collectorsOf } from "./collectors.ts";
import { cursorAfter, deletions, type Merged, moves, replacements } from "./edits.ts";
import { openSession, type Session } from "./session.ts";
import { tableFormatFor } from "./table-format.ts";
import { reachableSafePoint, valueRewrites, withStartOfRow } from "./tikv-garbage.ts";

/** With either set, the engine tells a row's age by its sequence. */
const TIME_TRACKING = ["preserve-internal-time-seconds", "preclude-last-level-data-seconds"];

class FamilyWriter implements Writer<FamilyTree> {
  /** Garbage collection also rewrites the default family, where two tasks could meet. */
  readonly concurrent: boolean;
  readonly session: Session;
  readonly #first: FamilyTree;
  readonly #settings: Settings;
  /** The tree that this round was planned on. Admitted tasks do not affect one another, so it serves for them all. */
  #planned?: FileIndex;
  #safePoint?: Promise<bigint>;

  constructor(first: FamilyTree, session: Session, settings: Settings) {
    this.#first = first;
    this.session = session;
    this.#settings = settings;
    this.concurrent = !collectsGarbage(first, settings);
  }

  async tree(): Promise<FamilyTree> {
    if (this.#database.dialect === "leveldb") await this.#countRows();
    this.#planned = this.#indexOf(this.#first.family.id);
    return this.#planned.tree;
  }

  isReferenced(path: string): boolean {
    return this.session.isReferenced(path);
  }

  async execute(task: Task, context: TaskContext): Promise<void> {
    const index = this.#planned ?? this.#indexOf(this.#first.family.id);
    const { tree } = index;
    const inputs = task.inputs as readonly TableFile[];
    const merges = task.kind === "merge" ? await this.#mergeWithValues(index, inputs, task.output, context) : [];
    const revision = this.session.newRevision();
    const counts = new Map<number, Counts>();
    for (const merged of merges) {
      const numbers = merged.result.outputs.map((output) => revision.adopt(output.path));
      revision.record(merged.tree.family, replacements(merged, numbers));
      for (const [i, { entries: rows, deletions: tombstones }] of merged.result.outputs.entries())
        counts.set(numbers[i], { rows, tombstones });
    }
    let ledger = merges.length > 0 ? this.#ledgerOf(merges[0]) : EMPTY_LEDGER;
    if (task.kind === "move") revision.record(tree.family, moves(inputs, task.output.level));
    if (task.kind === "drop") {
      const rows = sumOf(inputs, (file) => file.rows ?? 0);
      ledger = { ...ledger, rowsIn: rows, expired: rows, filesIn: inputs.length, bytesIn: totalBytes(inputs) };
      revision.record(tree.family, deletions(inputs));
    }
    revision.record(tree.family, cursorAfter(tree, task, inputs));
    const siblings = merges.slice(1).map((merged) => ({ tree: merged.tree, ledger: this.#ledgerOf(merged) }));
    this.session.commit(revision, context, { ledger, siblings });
    for (const [number, count] of counts) this.#database.counts.set(number, count);
  }

  get #database(): Database {
    return this.session.database;
  }

  /**
   * Garbage collection may rewrite a table many times in one run. Such a table is taken back out of what
   * was written instead of being counted as read, so that the sums are of the family before and after.
   */
  #ledgerOf({ inputs, result: { outputs, counts } }: Merged): Ledger {
    const collects = GC_SAFE_POINT.name in this.#settings.flags;
    const interim = collects ? inputs.filter((file) => this.session.hasWritten(file.entry.number)) : [];
    const interimRows = sumOf(interim, (file) => file.rows ?? 0);
    return {
      ...counts,
      rowsIn: counts.rowsIn - interimRows,
      rowsOut: counts.rowsOut - interimRows,
      filesIn: inputs.length - interim.length,
      filesOut: outputs.length - interim.length,
      bytesIn: totalBytes(inputs) - totalBytes(interim),
      bytesOut: totalBytes(outputs) - totalBytes(interim),
    };
  }

  /** `major` leaves a table that nothing overlaps alone unless it holds tombstones, so it has to know. */
  async #countRows(): Promise<void> {
    await countIfSmall(this.#database);
    if (findStrategy(this.#settings.flags.strategy ?? this.#first.strategy, "levels").name !== "major") return;
    const { tree, deepest } = this.#indexOf(this.#first.family.id);
    const alone = overlapClusters(tree.files, spanOf).filter(([file, other]) => !other && file.level === deepest);
    await countTables(
      this.#database,
      alone.map(([file]) => file.entry),
    );
  }

  /** A family as of the last commit. */
  #indexOf(id: number): FileIndex {
    const { path, manifest } = this.#database;
    const family = manifest.state.families.get(id);
    if (!family)
      throw refused(`${path}: the column family ${this.#first.name} has been dropped`, "Run the command again.");
    return new FileIndex(
      treeOf(this.#database, family, id === this.#first.family.id && this.#first.unreferenced !== undefined),
    );
  }

  /** The task's merge, and under garbage collection the rewrites that remove the values which it orphans. */
  async #mergeWithValues(
    index: FileIndex,
    inputs: readonly TableFile[],
    output: OutputSpec,
    context: TaskContext,
  ): Promise<Merged[]> {
    const asked = collectsGarbage(index.tree, this.#settings) ? this.#settings.get(GC_SAFE_POINT) : undefined;
    if (asked === undefined) return [await this.#merge(index, inputs, output, context)];
    const values = this.#indexOf(0);
    this.#safePoint ??= reachableSafePoint(this.#database, asked);
    const gcSafePoint = await this.#safePoint;
    if (gcSafePoint < asked) {
      context.advise(
        `Versions after ${gcSafePoint} were kept: their values are still in the write-ahead log, which TiKV flushes when it starts.`,
      );
    }
    const records = this.#indexOf(index.tree.family.id);
    const wholeRows = withStartOfRow(records, index, inputs, output.level);
    const merges = [await this.#merge(records, wholeRows, output, context, { gcSafePoint })];
    for (const { inputs, dropKeys } of valueRewrites(values, merges[0].result.orphans)) {
      merges.push(await this.#merge(values, inputs, { level: inputs[0].level }, context, { dropKeys }));
    }
    return merges;
  }

  async #merge(
    index: FileIndex,
    inputs: readonly TableFile[],
    { level, maxFileBytes }: OutputSpec,
    context: TaskContext,
    removal?: Pick<MergeRequest, "gcSafePoint" | "dropKeys">,
  ): Promise<Merged> {
    const { tree } = index;
    const { database, family, allOptions: options } = tree;
    const now = Math.ceil(Math.max(this.#settings.now, Date.now() / 1000));
    const format = await tableFormatFor(tree, inputs, level, now, context.advise);
    const guard = maxFileBytes ? await this.#guardFor(tree) : undefined;
    const request: MergeRequest = {
      ...tableSetOf(
        database,
        family,
        inputs.map((file) => file.entry),
      ),
      ...removal,
      beneath: filesBeneath(index, inputs, level).map(({ entry }) => ({
        first: entry.smallest.user,
        last: entry.largest.user,
      })),
      keepTombstones: ingestsBehind(options),
      zeroSequences:
        database.dialect === "rocksdb" && level > 0 && !TIME_TRACKING.some((name) => countIn(options, name)),
      copyBlocks: this.#settings.flags.bottommost?.toLowerCase() !== "force",
      output: { ...format, maxFileBytes, guard, collectors: collectorsOf(database, family) },
    };
    return { tree, inputs, level, times: format.times, result: await mergeTables(request, context) };
  }

  async #guardFor({ database, family }: FamilyTree): Promise<Guard | undefined> {
    if (database.role !== "kv" || !["default", "write"].includes(family.name) || !this.#settings.get(GUARD))
      return undefined;
    return { boundaries: await this.session.regionBoundaries(), minFileBytes: this.#settings.get(GUARD_MIN_BYTES) };
  }
}

export async function openWriter(tree: FamilyTree, settings: Settings, sibling?: Writer): Promise<Writer<FamilyTree>> {
  const session = sibling instanceof FamilyWriter ? sibling.session : await openSession(tree.path, tree.engine);
  return new FamilyWriter(tree, session, settings);
}
