import { type Failure, refused } from "../../../model/errors.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { hull } from "../../../model/span.ts";
import { totalBytes } from "../../../model/tree.ts";
import { counted, showSize } from "../../../model/units.ts";
import { dropsOnDefaultLimit, fifo } from "../../../strategies/levels/fifo.ts";
import { BLOB_GARBAGE, BLOB_RULE } from "../../../strategies/levels/major.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { countIn, ingestsBehind, isFifoStyle } from "../metadata/stored-options.ts";
import { rowOf } from "../metadata/tikv-keys.ts";
import { GC_SAFE_POINT, isForced } from "../options.ts";
import { aheadOfTheLog, canMove, exposedBy, mergeClosure } from "./closure.ts";
import type { FileTask } from "./collisions.ts";
import { FileIndex, spanOf } from "./file-index.ts";
import { assertMergeable, unknownFifoOption } from "./unknowns.ts";

const LEVELDB_LEVELS = 7;
const VERSIONS_EXPIRE = "Versions that no read sees at the safe point expire";

export function collectsGarbage({ database, family }: FamilyTree, settings: Settings): boolean {
  return database.role === "kv" && family.name === "write" && GC_SAFE_POINT.name in settings.flags;
}

/** The default family's tables that hold values of the same rows as these write records. */
export function valueTablesBeside(values: FamilyTree, records: readonly TableFile[]): TableFile[] {
  const { min, max } = hull(records.map(spanOf));
  const firstValue = rowOf(String(min));
  const lastValue = `${rowOf(String(max))}${"\xff".repeat(8)}`;
  return values.files.filter(({ entry }) => entry.largest.user >= firstValue && entry.smallest.user <= lastValue);
}

/**
 * Makes single tasks safe, by taking in more files or turning a move into a merge. A method throws the refusal of one
 * that cannot be made so.
 */
export class Gate {
  readonly #index: FileIndex;
  readonly #tree: FamilyTree;
  readonly #settings: Settings;
  #values?: FamilyTree;
  #fifoPick?: readonly Task[];

  constructor(tree: FamilyTree, settings: Settings) {
    this.#index = new FileIndex(tree);
    this.#tree = tree;
    this.#settings = settings;
  }

  /** Undefined if nothing is left of it. */
  admit(task: Task): FileTask | undefined {
    const files = [...new Set(task.inputs.map(({ id }) => this.#find(id)))];
    if (files.length === 0) return undefined;
    this.#assertFifoAllows(task, files);
    if (task.reason.includes(VERSIONS_EXPIRE) && !collectsGarbage(this.#tree, this.#settings))
      throw this.#refusal("the plan collects garbage, but holds no safe point", "Give --gc-safe-point again.");
    if (task.rule === BLOB_RULE && !this.#tree.levelFacts?.dueBlobs?.(this.#settings.get(BLOB_GARBAGE)))
      throw this.#refusal("no blob file is due for a rewrite", "Give the --blob-garbage that the plan was made with.");
    if (task.kind === "drop") return this.#drop(task, files);
    const last = this.#lastLevel();
    const chosen = ingestsBehind(this.#tree.allOptions) ? files.filter((file) => file.level <= last) : files;
    const level = chosen.reduce((deepest, file) => Math.max(deepest, file.level), task.output.level);
    if (level > last) throw this.#tooDeep(level, last);
    const output = { level, maxFileBytes: level === 0 ? undefined : task.output.maxFileBytes };
    const movable = task.kind === "move" && !collectsGarbage(this.#tree, this.#settings);
    const moving = chosen.filter((file) => file.level < level);
    if (movable && canMove(this.#index, moving, level))
      return moving.length > 0 ? { ...task, inputs: moving, output } : undefined;
    return chosen.length > 0 ? this.#merge({ ...task, output }, chosen) : undefined;
  }

  /** One task that does the work of two that cannot run apart. */
  fuse(a: FileTask, b: FileTask): FileTask {
    if (a.kind === "drop" || b.kind === "drop") throw this.#refusal("it collides with another task", "Plan again.");
    const { output } = a.output.level >= b.output.level ? a : b;
    return this.#merge({ ...a, output }, [...new Set([...a.inputs, ...b.inputs])]);
  }

  #merge(task: Task, chosen: readonly TableFile[]): FileTask {
    const { level, maxFileBytes = countIn(this.#tree.allOptions, "target-file-size-base") } = task.output;
    const inputs = mergeClosure(this.#index, chosen, level);
    const ingested = level === 0 && aheadOfTheLog(this.#index, inputs);
    if (ingested) {
      throw this.#refusal(
        `a merge with file ${ingested.id} could hide older writes that are still only in the write-ahead log`,
        "Start the engine once, which flushes them.",
      );
    }
    assertMergeable(this.#tree, inputs, level);
    const added = inputs.length - task.inputs.length;
    const expiresByFlag = collectsGarbage(this.#tree, this.#settings) || undefined;
    const values = expiresByFlag ? this.#valueBytesBeside(inputs) : undefined;
    const reason = [
      task.reason,
      task.kind === "move" && "It has to be a merge.",
      added > 0 && `It takes ${counted(added, "more file")}, so that no older version ends up above a newer one.`,
      values !== undefined &&
        `${VERSIONS_EXPIRE}, and so do their values in up to ${showSize(values)} of the default family.`,
    ];
    const output = task.kind === "move" && level > 0 ? { level, maxFileBytes } : task.output;
    const peakBytes = values ? values + totalBytes(inputs) : task.rule === BLOB_RULE ? task.peakBytes : undefined;
    const sentences = reason.filter((sentence, i) => sentence && (i === 0 || !task.reason.includes(sentence)));
    return { ...task, kind: "merge", inputs, output, reason: sentences.join(" "), peakBytes, expiresByFlag };
  }

  /** The size of the default family's tables that the collection of these write records may rewrite. */
  #valueBytesBeside(records: readonly TableFile[]): number {
    this.#values ??= this.#tree.defaultFamily();
    const tables = valueTablesBeside(this.#values, records);
    for (const table of tables) assertMergeable(this.#values, [table], table.level);
    return totalBytes(tables);
  }

  #drop(task: Task, inputs: readonly TableFile[]): FileTask {
    const exposed = exposedBy(this.#index, inputs);
    if (!exposed) return { ...task, inputs };
    throw this.#refusal(
      `dropping these files would bring back older rows from ${exposed.id}`,
      "Drop the oldest files first.",
    );
  }

  /** Only FIFO deletes rows, and it does so by the file, so a merge there changes when they go. */
  #assertFifoAllows(task: Task, files: readonly TableFile[]): void {
    const { kind } = task;
    this.#assertLimitIsGiven(task);
    const isFifo = isFifoStyle(this.#tree.allOptions);
    if (isForced(this.#settings) || (!isFifo && kind !== "drop")) return;
    if (!isFifo)
      throw this.#refusal(
        "it is not configured for FIFO, so no file's rows may be dropped",
        "Pass --force to delete them.",
      );
    const unknown = kind === "drop" && unknownFifoOption(this.#tree);
    if (unknown)
      throw this.#refusal(
        `${unknown}, which lsmctl does not know and which may change what FIFO drops`,
        "Leave the drop to the engine, or pass --force.",
      );
    this.#fifoPick ??= fifo.propose(this.#tree, this.#settings).tasks;
    for (const pick of this.#fifoPick) this.#assertLimitIsGiven(pick);
    const picked = new Set(this.#fifoPick.flatMap((pick) => (pick.kind === kind ? pick.inputs : [])));
    const other = files.find((file) => !picked.has(file));
    if (!other) return;
    throw this.#refusal(
      `FIFO would not ${kind} file ${other.id}, and that changes when its rows go`,
      "Give the flags that the plan was made with, or pass --force.",
    );
  }

  #assertLimitIsGiven(task: Task): void {
    if (!dropsOnDefaultLimit(task, this.#settings)) return;
    throw this.#refusal(
      "no OPTIONS file gives FIFO's size limit, and rows are not dropped on its default",
      "Give --max-table-files-size.",
    );
  }

  /** The engine does not open a directory with a file beyond its levels. Without options, those in use are certain. */
  #lastLevel(): number {
    const { engine, allOptions: options } = this.#tree;
    const known = engine === "leveldb" ? LEVELDB_LEVELS : countIn(options, "num-levels");
    const levels = known ?? (Number(this.#settings.flags["num-levels"]) || this.#index.deepest + 1);
    return levels - (ingestsBehind(options) ? 2 : 1);
  }

  #tooDeep(level: number, last: number): Failure {
    return this.#tree.engine === "leveldb" || this.#tree.allOptions["num-levels"]
      ? this.#refusal(
          `the engine compacts no deeper than level ${last}, so not into ${level}`,
          "Plan again without --num-levels.",
        )
      : this.#refusal(
          `no OPTIONS file says that the engine has a level ${level}`,
          "Give its --num-levels (7 by default).",
        );
  }

  #find(id: string): TableFile {
    const file = this.#index.find(id);
    if (file) return file;
    throw this.#refusal(`it has no live file ${id}`, "Plan again.");
  }

  #refusal(cause: string, nextStep: string): Failure {
    return refused(`${this.#tree.path}, ${this.#tree.name}: ${cause}`, nextStep);
  }
}
