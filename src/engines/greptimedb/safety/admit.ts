import { damaged, type Failure, refused, usage } from "../../../model/errors.ts";
import type { HeldBack, Refusal, Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import { overlaps } from "../../../model/span.ts";
import { floorDivide, NANOS_PER, secondsToNanos } from "../../../model/time.ts";
import { type SstFile, timeOf } from "../../../model/tree.ts";
import { counted } from "../../../model/units.ts";
import { expiryOf } from "../../../strategies/windows/expiry.ts";
import type { Admission, AdmittedTask, Request } from "../../engine.ts";
import { type FileMeta, highestSequence } from "../metadata/file-meta.ts";
import { isForeign, isIngested, metaOf, type RegionTree, readFooters, sstPath } from "../metadata/region.ts";
import { mergeModeOf } from "../metadata/table-options.ts";
import { AGGREGATE, BUILD_INDEX, FORCE_ROLLUP, NO_INDEX, ROLLUP } from "../options.ts";
import type { MergeMode } from "../read/sst.ts";
import { safeToDrop } from "./expiry.ts";
import { cannotWrite, obstacleIn } from "./refusals.ts";
import { repartitionObstacle } from "./repartition.ts";
import { aggregatesOf, rollupTasks } from "./rollup.ts";

/** Decides one round's tasks for a region. Each row keeps its own sequence, so any subset may merge but for the rules here. */
class Gate {
  readonly refusals: Refusal[] = [];
  readonly heldBack: HeldBack[] = [];
  readonly #tree: RegionTree;
  readonly #settings: Settings;
  readonly #mode?: MergeMode;
  readonly #windowSeconds?: number;
  /** Each admitted task, by the proposed one that it grew from. */
  readonly #accepted = new Map<Task, Task>();
  readonly #claimedBy = new Map<SstFile, Task>();
  readonly #withDeletes = new Map<readonly SstFile[], SstFile[]>();
  #clusters?: Map<SstFile, SstFile[]>;

  constructor(tree: RegionTree, settings: Settings, windowSeconds?: number) {
    this.#windowSeconds = windowSeconds;
    this.#tree = tree;
    this.#settings = settings;
    this.#mode = mergeModeOf(settings);
  }

  /** The files whose footers it goes by: the inputs, and whatever a merge could grow into. */
  filesAtStake(tasks: readonly Task[]): SstFile[] {
    const mayGrow = (task: Task): boolean => task.kind !== "drop" && this.#mode !== "append";
    const growing = tasks.filter(mayGrow).flatMap((task) => task.inputs);
    return [...tasks.flatMap((task) => task.inputs), ...this.#closureOf(growing)];
  }

  drop(task: Task): void {
    const expired = new Set(expiryOf(this.#tree, this.#settings).files);
    const live = task.inputs.find((file) => !expired.has(file));
    if (live) {
      const failure = refused(
        `${this.#tree.path}: ${live.id} is not past the table's TTL, so it is not dropped`,
        "Plan again, or give the same --ttl and --now as for the plan.",
      );
      this.refusals.push({ task, failure });
      return;
    }
    const { dropped, heldBack } = safeToDrop(this.#tree, task.inputs);
    for (const held of heldBack) this.heldBack.push(held);
    const failure = dropped.map((file) => this.#obstacleToDrop(file)).find(Boolean);
    if (failure) this.refusals.push({ task, failure });
    else if (dropped.length > 0) this.#accept({ ...task, inputs: dropped });
  }

  async merge(proposed: Task): Promise<void> {
    const task = this.#grown(proposed);
    if (task.rule === "tombstones" && !this.#canDropDeletes(task.inputs)) return;
    if (this.#mode !== "append" && this.#mode !== "last_non_null" && (await this.#joinEarlier(task))) return;
    const failure = await this.#obstacleTo(task.inputs);
    if (failure) this.refusals.push({ task, failure });
    else this.#accept(this.#releasing(task), proposed);
  }

  /** Admits it only if it has rows to remove. */
  async rollUp(proposed: Task): Promise<void> {
    const task = this.#grown(proposed);
    const { region, path } = this.#tree;
    const unfit = await this.#obstacleTo(task.inputs, true);
    const { hasRowsToRollUp } = await import("../read/counts.ts");
    if (!unfit && !(await hasRowsToRollUp(region, task, this.#settings))) return;
    const needsForce = this.#mode === "append" && !this.#settings.flag(FORCE_ROLLUP);
    const cause = `${path}: it is an append table, whose rows are events that a rollup would delete`;
    const failure = needsForce ? refused(cause, "Add --force, or leave it out with --exclude.") : unfit;
    if (failure) this.refusals.push({ task, failure });
    else this.#accept(task);
    aggregatesOf(region, this.#settings);
  }

  /** Whether an admitted task has this input. */
  has(file: SstFile): boolean {
    return this.#claimedBy.has(file);
  }

  /** Without deduplication a half-consumed input's rows would show twice, and another region's could win over the output's. */
  #releasing(task: Task): Task {
    const why = this.#mode === "append" ? "in append mode" : this.#hasForeign(task.inputs) && "after a repartition";
    if (!task.output.releaseEarly || !why) return task;
    const reason = `${task.reason}; ${why} the inputs are released only at the end`;
    return { ...task, reason, peakBytes: undefined, output: { ...task.output, releaseEarly: false } };
  }

  #hasForeign(files: readonly SstFile[]): boolean {
    const { region } = this.#tree;
    return files.some((file) => isForeign(region, metaOf(region, file.id)));
  }

  /** In the order in which they were proposed. */
  get tasks(): Task[] {
    return [...this.#accepted.values()];
  }

  /** A task that has grown into an earlier one's files, and cannot join it, waits for the next round. */
  #accept(task: Task, proposed: Task = task): void {
    if (task.inputs.some((file) => this.#claimedBy.has(file))) return;
    for (const file of task.inputs) this.#claimedBy.set(file, proposed);
    this.#accepted.set(proposed, task);
  }

  /** Merges that have grown into the same files become one, since a saved plan has no next round to wait for. */
  async #joinEarlier(task: Task): Promise<boolean> {
    const claimants = [...new Set(task.inputs.flatMap((file) => this.#claimedBy.get(file) ?? []))];
    if (claimants.length === 0 || claimants.some(({ kind }) => kind !== "merge")) return false;
    const inputs = [
      ...new Set([...claimants.flatMap((earlier) => this.#accepted.get(earlier)?.inputs ?? []), ...task.inputs]),
    ];
    if (this.#hasForeign(inputs) || (await this.#obstacleTo(inputs))) return false;
    const [first, ...others] = claimants;
    for (const other of others) this.#accepted.delete(other);
    for (const file of inputs) this.#claimedBy.set(file, first);
    this.#accepted.set(first, this.#grownByDeletes(first, inputs));
    return true;
  }

  /** The file with everything that overlaps it, directly or not. */
  #clusterOf(file: SstFile): SstFile[] {
    this.#clusters ??= new Map(
      overlapClusters(this.#tree.files, timeOf).flatMap((cluster) => cluster.map((member) => [member, cluster])),
    );
    return this.#clusters.get(file) ?? [file];
  }

  #closureOf(files: readonly SstFile[]): SstFile[] {
    return [...new Set(files.map((file) => this.#clusterOf(file)))].flat();
  }

  #grown(task: Task): Task {
    if (this.#mode === "append") return task;
    // Filling fields from only some versions of a row would lift old values over newer ones left outside.
    if (this.#mode === "last_non_null")
      return grownTo(task, this.#closureOf(task.inputs), "last_non_null needs every version of a row");
    const grown = this.#grownByDeletes(task, this.#withTheirDeletes(task.inputs));
    if (!this.#hasForeign(grown.inputs)) return grown;
    return grownTo(task, this.#closureOf(task.inputs), "another region's rows get new sequences");
  }

  /** If that draws in other time windows, the output is cut at their borders, so that they still expire one by one. */
  #grownByDeletes(task: Task, inputs: readonly SstFile[]): Task {
    const grown = grownTo(task, inputs, "deletes left outside can make the server's last_value wrong");
    const windowSeconds = this.#windowSeconds;
    if (grown === task || !windowSeconds || task.output.releaseEarly) return grown;
    // A file belongs to the window in which it ends, and a window includes its last second.
    const windowOf = (file: SstFile): bigint =>
      floorDivide(timeOf(file).max - NANOS_PER.s, secondsToNanos(windowSeconds));
    const own = new Set(task.inputs.map(windowOf));
    if (inputs.every((file) => own.has(windowOf(file)))) return grown;
    return { ...grown, output: { ...task.output, windowSeconds: task.output.windowSeconds ?? windowSeconds } };
  }

  /**
   * For `last_value` the server reads only the last row of each series from a row group without deletes. If another
   * file deletes that row, it misses the rows before it, and a merge puts more rows there.
   */
  #withTheirDeletes(files: readonly SstFile[]): SstFile[] {
    const inputs = new Set(files);
    // The loop also visits the files that it adds.
    for (const input of inputs) {
      const cluster = this.#clusterOf(input);
      const suspects =
        this.#withDeletes.get(cluster) ?? cluster.filter((file) => !this.#tree.footers.of(file).onlyPuts);
      this.#withDeletes.set(cluster, suspects);
      for (const file of suspects) if (!inputs.has(file) && this.#mayDeleteFrom(file, input)) inputs.add(file);
    }
    return [...inputs];
  }

  #mayDeleteFrom(file: SstFile, input: SstFile): boolean {
    if (!overlaps(timeOf(file), timeOf(input))) return false;
    const newest = this.#tree.footers.of(file).sequences?.max;
    const oldest = this.#tree.footers.of(input).sequences?.min ?? 0n;
    // Servers differ in whether a file's rows count with their own sequences or with the manifest's.
    return newest === undefined || newest >= oldest || (file.sequences?.max ?? 0n) >= oldest;
  }

  #unreadable(inputs: readonly SstFile[]): Failure | undefined {
    const footers = inputs.map((file) => this.#tree.footers.of(file));
    return (
      footers.map(({ fault, unfit }) => fault ?? unfit).find(Boolean) ??
      this.#tree.footers.clash(inputs, this.#tree.path, this.#mode, this.#settings.flag(FORCE_ROLLUP))
    );
  }

  /** Deltas have no checksum, so the file itself has to confirm the time range that condemns it. */
  #obstacleToDrop(file: SstFile): Failure | undefined {
    const { region } = this.#tree;
    const meta = metaOf(region, file.id);
    const { fault, time } = this.#tree.footers.of(file);
    if (!time || time.max <= meta.time.max) return fault;
    return damaged(`${sstPath(region, meta)} holds later rows than the manifest says`);
  }

  #canDropDeletes(inputs: readonly SstFile[]): boolean {
    const alone = this.#closureOf(inputs).length === inputs.length;
    return this.#mode !== "append" && alone && !inputs.some((file) => isIngested(this.#tree.region, file.id));
  }

  /** An input beside which the write-ahead log may hold older rows, if those matter to the merge. */
  #ingestedAmong(metas: readonly FileMeta[], rollsUp: boolean): FileMeta | undefined {
    const { region } = this.#tree;
    const ingested = this.#mode === "append" ? [] : metas.filter((meta) => isIngested(region, meta.id));
    if (rollsUp || this.#mode === "last_non_null") return ingested[0];
    // With another region's file, all rows get the highest sequence. The log holds nothing from before that file came.
    const foreign = metas.filter((meta) => isForeign(region, meta));
    const arrival = highestSequence(foreign);
    return foreign.length > 0 ? ingested.find(({ sequence = 0n }) => sequence > arrival) : undefined;
  }

  async #obstacleTo(inputs: readonly SstFile[], rollsUp: boolean = false): Promise<Failure | undefined> {
    const { region, path } = this.#tree;
    const metas = inputs.map((file) => metaOf(region, file.id));
    const ingested = this.#ingestedAmong(metas, rollsUp);
    if (!ingested) return this.#unreadable(inputs) ?? repartitionObstacle(this.#tree, metas, this.#settings, rollsUp);
    return refused(
      `${path}: ${ingested.id} was ingested after the last flush, so other versions of its rows may be in the write-ahead log`,
      "Start the server, run ADMIN flush_table, stop it, and try again.",
    );
  }
}

function grownTo(task: Task, inputs: readonly SstFile[], why: string): Task {
  const extra = inputs.length - task.inputs.length;
  if (extra === 0) return task;
  const reason = `${task.reason}; grown by ${counted(extra, "overlapping file")}, because ${why}`;
  return { ...task, inputs, reason, peakBytes: undefined };
}

/** A region's two levels are only labels. */
function unlessLeveled(task: Task, { name, needsSortedLevels }: Request["strategy"]): AdmittedTask {
  if (!needsSortedLevels && task.kind !== "move" && task.output.level <= 1) return task;
  return { ...task, cannotExecute: `${name} needs sorted levels, which a region does not have` };
}

function checkFlags(settings: Settings): void {
  if (settings.flag(NO_INDEX) && settings.flag(BUILD_INDEX))
    throw usage("--no-index and --build-index cannot both be given", "Leave one out.");
  if (settings.flag(AGGREGATE) && !settings.flag(ROLLUP))
    throw usage("--aggregate needs --rollup", "Add an age and a step, as in --rollup 30d:5m.");
}

const MERGES_FOLLOW = "The strategy's merges follow the rollup. Plan without --rollup to see them.";

/** Rollups come first, in a round that the strategy's merges wait for. Files that no task takes may get an index. */
export async function admit(
  tree: RegionTree,
  { tasks, strategy, windowSeconds, isRescue }: Request,
  settings: Settings,
): Promise<Admission> {
  if (isRescue) return { tasks: [], refusals: [], cannotWrite: await obstacleIn(tree.region, false) };
  checkFlags(settings);
  const gate = new Gate(tree, settings, windowSeconds);
  const obstacle = await cannotWrite(tree, settings);
  const rollups =
    obstacle?.kind === "damaged" || !mergeModeOf(settings) ? [] : rollupTasks(tree, settings, windowSeconds);
  await readFooters(tree, gate.filesAtStake([...rollups, ...tasks]));
  for (const task of rollups) await gate.rollUp(task);
  const precedesStrategy = gate.tasks.length > 0;
  const merges = tasks.filter(({ kind }) => kind !== "drop" && kind !== "index");
  for (const task of tasks) {
    if (task.kind === "drop")
      gate.drop(precedesStrategy ? { ...task, inputs: task.inputs.filter((file) => !gate.has(file)) } : task);
    else if (task.kind !== "index" && !precedesStrategy) await gate.merge(task);
  }
  const buildsIndexes = settings.flag(BUILD_INDEX) && !precedesStrategy && obstacle?.kind !== "damaged";
  const untouched = buildsIndexes ? tree.files.filter((file) => !gate.has(file)) : undefined;
  const indexing = untouched && (await (await import("./index-tasks.ts")).indexTasks(tree, untouched));
  return {
    cannotWrite: obstacle,
    tasks: [
      ...gate.tasks.map((task) => (task.rollsUp ? task : unlessLeveled(task, strategy))),
      ...(indexing?.tasks ?? []),
    ],
    precedesStrategy,
    notes: precedesStrategy && merges.length > 0 ? [MERGES_FOLLOW] : undefined,
    omissions: indexing?.notes,
    refusals: gate.refusals,
    heldBack: gate.heldBack,
  };
}
