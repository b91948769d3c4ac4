/**
 * The path of a row through a compaction:
 * 1. `session.ts` hands an admitted task to the `Compactor`, which settles the outputs' format and what lies beneath.
 * 2. `merge.ts` cuts the key range into slices, and runs `merge-job.ts` for each.
 * 3. There `read/level-iterator.ts` loads the row's block. The kernel's `merge.ts` keeps or drops the row, its
 *    `table-builder.ts` puts it into a new block, and `outputs.ts` finishes the table in the scratch folder.
 * 4. `version-edits.ts` lists that table in place of the inputs, and `manifest-switch.ts` stages the new MANIFEST.
 * 5. The executor moves both into the directory, and the session commits by replacing CURRENT.
 */
import type { OutputSpec, Task } from "../../../model/plan.ts";
import { MIB } from "../../../model/units.ts";
import { BLOB_GARBAGE, BLOB_RULE } from "../../../strategies/levels/major.ts";
import { GUARD, GUARD_MIN_BYTES } from "../../../strategies/levels/tikv.ts";
import type { TaskContext } from "../../session.ts";
import { dueBlobs } from "../metadata/blob-garbage.ts";
import { configuredEffort, isBottom } from "../metadata/configured-codec.ts";
import { blobPath, type Database } from "../metadata/database.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { countIn, ingestsBehind } from "../metadata/stored-options.ts";
import { collectorsOf } from "../metadata/tikv-properties.ts";
import { GC_SAFE_POINT } from "../options.ts";
import { tableSetOf } from "../read/table-set.ts";
import { filesBeneath } from "../safety/closure.ts";
import type { FileIndex } from "../safety/file-index.ts";
import { collectsGarbage } from "../safety/gate.ts";
import type { FileNumbers } from "./file-numbers.ts";
import { mergeTables } from "./merge.ts";
import type { BlobMove, Guard, MergeRequest } from "./merge-request.ts";
import { tableFormatFor } from "./table-format.ts";
import { reachableSafePoint, valueRewrites, withStartOfRow } from "./tikv-gc.ts";
import { regionBoundaries } from "./tikv-regions.ts";
import type { Merged } from "./version-edits.ts";

/** With either set, the engine tells a row's age by its sequence. */
const TIME_TRACKING = ["preserve-internal-time-seconds", "preclude-last-level-data-seconds"];

const DEFAULT_BLOB_FILE_BYTES = 256 * MIB;

/** A block does not tell how hard it was compressed, so that is taken from the level that it lies in. */
function wereCompressedAlike(tree: FamilyTree, inputs: readonly TableFile[], level: number): boolean {
  const effortAt = (atBottom: boolean): number | undefined => configuredEffort(tree, atBottom).compressionLevel;
  const levels = new Set(inputs.map((file) => file.level));
  return [...levels].every((from) => effortAt(from > 0 && isBottom(tree, from)) === effortAt(isBottom(tree, level)));
}

/** The directory as of the last commit. */
export interface CurrentState {
  readonly database: Database;
  readonly numbers: FileNumbers;
  indexOf(familyId: number): FileIndex;
}

/** Carries out one directory's admitted merges, as far as tables in the scratch folder. */
export class Compactor {
  readonly #current: CurrentState;
  /** TiKV's, each read once: no merge changes them. */
  #safePoint?: Promise<bigint>;
  #regionBoundaries?: Promise<string[]>;

  constructor(current: CurrentState) {
    this.#current = current;
  }

  /**
   * The task's own merge comes first. Under TiKV's garbage collection, the rewrites of the default family follow,
   * which remove the values that it orphans.
   */
  async run(index: FileIndex, task: Task, context: TaskContext): Promise<Merged[]> {
    const inputs = task.inputs as readonly TableFile[];
    const { output } = task;
    const asked = collectsGarbage(index.tree, context.settings) ? context.settings.get(GC_SAFE_POINT) : undefined;
    if (asked === undefined) {
      const blobMove = task.rule === BLOB_RULE ? this.#blobMoveFor(index.tree, context) : undefined;
      return [await this.#merge(index, inputs, output, context, { blobMove })];
    }
    const values = this.#current.indexOf(0);
    this.#safePoint ??= reachableSafePoint(this.#current.database, asked);
    const gcSafePoint = await this.#safePoint;
    if (gcSafePoint < asked) {
      context.advise(
        `Versions after ${gcSafePoint} were kept: their values are still in the write-ahead log, which TiKV flushes when it starts.`,
      );
    }
    const records = this.#current.indexOf(index.tree.family.id);
    const wholeRows = withStartOfRow(records, index, inputs, output.level);
    const merges = [await this.#merge(records, wholeRows, output, context, { gcSafePoint })];
    for (const { inputs, dropKeys } of valueRewrites(values, merges[0].result.orphans)) {
      merges.push(await this.#merge(values, inputs, { level: inputs[0].level }, context, { dropKeys }));
    }
    return merges;
  }

  #blobMoveFor({ database, family, allOptions }: FamilyTree, { settings }: TaskContext): BlobMove {
    const files = dueBlobs(family, settings.get(BLOB_GARBAGE))?.files ?? [];
    return {
      from: new Map(files.map((file) => [file, blobPath(database, file)])),
      family: family.id,
      maxFileBytes: countIn(allOptions, "blob-file-size") ?? DEFAULT_BLOB_FILE_BYTES,
      numbers: this.#current.numbers,
    };
  }

  async #merge(
    index: FileIndex,
    inputs: readonly TableFile[],
    { level, maxFileBytes }: OutputSpec,
    context: TaskContext,
    removal?: Pick<MergeRequest, "gcSafePoint" | "dropKeys" | "blobMove">,
  ): Promise<Merged> {
    const { tree } = index;
    const { database, family, allOptions: options } = tree;
    const now = Math.ceil(Math.max(context.settings.now, Date.now() / 1000));
    const format = await tableFormatFor(tree, inputs, level, now, context.advise);
    const guard = maxFileBytes ? await this.#guardFor(tree, context) : undefined;
    const tables = inputs.map((file) => file.entry);
    const request: MergeRequest = {
      ...tableSetOf(database, family, tables),
      ...removal,
      beneath: filesBeneath(index, inputs, level).map(({ entry }) => ({
        first: entry.smallest.user,
        last: entry.largest.user,
      })),
      keepTombstones: ingestsBehind(options),
      zeroSequences:
        database.dialect === "rocksdb" && level > 0 && !TIME_TRACKING.some((name) => countIn(options, name)),
      copyBlocks:
        context.settings.flags.bottommost?.toLowerCase() !== "force" && wereCompressedAlike(tree, inputs, level),
      output: { ...format, maxFileBytes, guard, collectors: collectorsOf(database, family) },
    };
    return { tree, inputs, level, times: format.times, result: await mergeTables(request, context) };
  }

  async #guardFor({ database, family }: FamilyTree, context: TaskContext): Promise<Guard | undefined> {
    if (database.role !== "kv" || !["default", "write"].includes(family.name) || !context.settings.get(GUARD))
      return undefined;
    this.#regionBoundaries ??= regionBoundaries(this.#current.database);
    return { boundaries: await this.#regionBoundaries, minFileBytes: context.settings.get(GUARD_MIN_BYTES) };
  }
}
