import { sumOf } from "../../../model/collections.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { OutputSpec, Task } from "../../../model/plan.ts";
import { totalBytes } from "../../../model/tree.ts";
import { GUARD, GUARD_MIN_BYTES } from "../../../strategies/levels/tikv.ts";
import type { TaskContext } from "../../session.ts";
import type { Counts, Database } from "../metadata/database.ts";
import type { FamilyTree, TableFile } from "../metadata/family-tree.ts";
import { countIn, ingestsBehind } from "../metadata/stored-options.ts";
import { GC_SAFE_POINT } from "../options.ts";
import type { Guard, MergeRequest } from "../read/contract.ts";
import { tableSetOf } from "../read/reading.ts";
import { collectsGarbage } from "../safety/admit.ts";
import { filesBeneath } from "../safety/closure.ts";
import type { FileIndex } from "../safety/file-index.ts";
import { collectorsOf } from "./collectors.ts";
import { cursorAfter, deletions, type Merged, moves, replacements } from "./edits.ts";
import type { ManifestEdit, ManifestSwitch } from "./manifest-switch.ts";
import { mergeTables } from "./merge.ts";
import { tableFormatFor } from "./table-format.ts";
import { reachableSafePoint, valueRewrites, withStartOfRow } from "./tikv-garbage.ts";
import { regionBoundaries } from "./tikv-regions.ts";

/** With either set, the engine tells a row's age by its sequence. */
const TIME_TRACKING = ["preserve-internal-time-seconds", "preclude-last-level-data-seconds"];

/** The directory as of the last commit. */
export interface Families {
  readonly database: Database;
  indexOf(familyId: number): FileIndex;
  /** Whether a table is an output of this run. */
  hasWritten(tableNumber: number): boolean;
}

/** Turns one directory's admitted tasks into tables in the scratch folder, and those into version edits. */
export class TaskRunner {
  readonly #families: Families;
  /** TiKV's. No merge changes either. */
  #safePoint?: Promise<bigint>;
  #regionBoundaries?: Promise<string[]>;

  constructor(families: Families) {
    this.#families = families;
  }

  /** None for a move or a drop. Otherwise the task's own merge is first, and any others are of the default family. */
  async merge(index: FileIndex, task: Task, context: TaskContext): Promise<Merged[]> {
    if (task.kind !== "merge") return [];
    return this.#mergeWithValues(index, task.inputs as readonly TableFile[], task.output, context);
  }

  editOf(
    next: ManifestSwitch,
    tree: FamilyTree,
    task: Task,
    merges: readonly Merged[],
    context: TaskContext,
  ): ManifestEdit {
    const inputs = task.inputs as readonly TableFile[];
    const counts = new Map<number, Counts>();
    for (const merged of merges) {
      const numbers = merged.result.outputs.map((output) => next.adopt(output.path));
      next.record(merged.tree.family, replacements(merged, numbers));
      for (const [i, { entries: rows, deletions: tombstones }] of merged.result.outputs.entries())
        counts.set(numbers[i], { rows, tombstones });
    }
    let ledger = merges.length > 0 ? this.#ledgerOf(merges[0], context) : EMPTY_LEDGER;
    if (task.kind === "move") next.record(tree.family, moves(inputs, task.output.level));
    if (task.kind === "drop") {
      const rows = sumOf(inputs, (file) => file.rows ?? 0);
      ledger = { ...ledger, rowsIn: rows, expired: rows, filesIn: inputs.length, bytesIn: totalBytes(inputs) };
      next.record(tree.family, deletions(inputs));
    }
    next.record(tree.family, cursorAfter(tree, task, inputs));
    const siblings = merges
      .slice(1)
      .map((merged) => ({ name: merged.tree.name, ledger: this.#ledgerOf(merged, context) }));
    return { ...next.stage(context), ledger, siblings, counts };
  }

  /**
   * Garbage collection may rewrite a table many times in one run. Such a table is taken back out of what
   * was written instead of being counted as read, so that the sums are of the family before and after.
   */
  #ledgerOf({ inputs, result: { outputs, counts } }: Merged, { settings }: TaskContext): Ledger {
    const collects = GC_SAFE_POINT.name in settings.flags;
    const interim = collects ? inputs.filter((file) => this.#families.hasWritten(file.entry.number)) : [];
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

  /** The task's merge, and under garbage collection the rewrites that remove the values which it orphans. */
  async #mergeWithValues(
    index: FileIndex,
    inputs: readonly TableFile[],
    output: OutputSpec,
    context: TaskContext,
  ): Promise<Merged[]> {
    const asked = collectsGarbage(index.tree, context.settings) ? context.settings.get(GC_SAFE_POINT) : undefined;
    if (asked === undefined) return [await this.#merge(index, inputs, output, context)];
    const values = this.#families.indexOf(0);
    this.#safePoint ??= reachableSafePoint(this.#families.database, asked);
    const gcSafePoint = await this.#safePoint;
    if (gcSafePoint < asked) {
      context.advise(
        `Versions after ${gcSafePoint} were kept: their values are still in the write-ahead log, which TiKV flushes when it starts.`,
      );
    }
    const records = this.#families.indexOf(index.tree.family.id);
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
    const now = Math.ceil(Math.max(context.settings.now, Date.now() / 1000));
    const format = await tableFormatFor(tree, inputs, level, now, context.advise);
    const guard = maxFileBytes ? await this.#guardFor(tree, context) : undefined;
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
      copyBlocks: context.settings.flags.bottommost?.toLowerCase() !== "force",
      output: { ...format, maxFileBytes, guard, collectors: collectorsOf(database, family) },
    };
    return { tree, inputs, level, times: format.times, result: await mergeTables(request, context) };
  }

  async #guardFor({ database, family }: FamilyTree, context: TaskContext): Promise<Guard | undefined> {
    if (database.role !== "kv" || !["default", "write"].includes(family.name) || !context.settings.get(GUARD))
      return undefined;
    this.#regionBoundaries ??= regionBoundaries(this.#families.database);
    return { boundaries: await this.#regionBoundaries, minFileBytes: context.settings.get(GUARD_MIN_BYTES) };
  }
}
