import { usage } from "../model/errors.ts";
import type { OutputSpec, Task } from "../model/plan.ts";
import { hull, type Key } from "../model/span.ts";
import { type Layout, totalBytes } from "../model/tree.ts";
import { showCount } from "../model/units.ts";
import { BUNDLES_PER_RUN, bundle, countFiles } from "./bundles.ts";
import { type Content, type CutRule, cutByKey, cutByTime, mergeContents, NEVER_CUT, type Output } from "./content.ts";
import { ColdFiles, FileMaker, type SimulatedFile } from "./files.ts";
import type { KeyDistribution } from "./key-distribution.ts";
import type { StartingFile } from "./start.ts";
import type { Workload } from "./workload.ts";

const MOST_FILES = 500_000;
const TIME_BINS = 12;

function checkFileCount(count: number): void {
  if (count > MOST_FILES)
    throw usage(
      `the simulation would hold over ${showCount(MOST_FILES)} files`,
      "Raise the file size or the window, or lower --flushes.",
    );
}

function overlapsRange({ content }: SimulatedFile, from: number, to: number): boolean {
  return content.from < to && content.to > from;
}

/** A simulated tree's files, and what flushes and tasks do to them. */
export class SimulatedTree {
  /** What the strategy sees. */
  files: SimulatedFile[];
  readonly cold = new ColdFiles();
  /** Over `files` and `cold`, with a bundle counted as the files that it stands for. */
  readonly totals = { files: 0, bytes: 0 };
  /** Outputs are written as bundles. */
  bundles = false;
  readonly cursors = new Map<number, Key>();
  readonly #layout: Layout;
  readonly #workload: Workload;
  readonly #distribution: KeyDistribution;
  readonly #maker: FileMaker;
  readonly #alignsOutputs: boolean;
  readonly #bins: number;
  #sequence = -1n;
  #bundleAbove = 0;

  /** `alignsOutputs`: cut as RocksDB's leveled style does, at the borders of the files in the next level. */
  constructor(
    layout: Layout,
    alignsOutputs: boolean,
    workload: Workload,
    distribution: KeyDistribution,
    start: readonly StartingFile[],
  ) {
    this.#layout = layout;
    this.#workload = workload;
    this.#distribution = distribution;
    this.#maker = new FileMaker(layout, distribution, workload.ttl);
    this.#alignsOutputs = alignsOutputs;
    this.#bins = workload.late > 0 || Number.isFinite(workload.ttl) ? TIME_BINS : 1;
    const runs = new Map<string | undefined, string | undefined>();
    this.files = start.map((file) => {
      const [made] = this.#maker.make([file], { ...file, sequences: this.#nextSequence() });
      if (file.runId !== undefined && !runs.has(file.runId)) runs.set(file.runId, made.runId);
      return { ...made, runId: runs.get(file.runId) ?? made.runId };
    });
    this.#tally(this.files, 1);
  }

  /** Returns the bytes written. With a window, the memtable's rows go to one file per window. */
  flush(rows: readonly Content[], now: number, windowSeconds?: number): number {
    const outputs = this.#write(rows, { level: 0, windowSeconds }, NEVER_CUT, false, Number.NEGATIVE_INFINITY);
    const origin = { level: 0, sequences: this.#nextSequence(), createdAt: now, oldestAncestorAt: now };
    const files = this.#maker.make(outputs, origin);
    for (const file of files) this.files.push(file);
    this.#tally(files, 1);
    checkFileCount(this.files.length + this.cold.count);
    return totalBytes(files);
  }

  /** What a task that starts now will leave in place of its inputs. */
  outputsOf(task: Task, now: number, endsAt: number): SimulatedFile[] {
    const inputs = task.inputs as readonly SimulatedFile[];
    const { level } = task.output;
    if (task.kind === "drop") return [];
    if (task.kind === "move")
      return inputs.map((file) => ({ ...file, level, levelFacts: { ...file.levelFacts, seekMisses: undefined } }));
    const spec = this.bundles ? this.#asBundles(task) : task.output;
    checkFileCount(totalBytes(inputs) / (spec.maxFileBytes ?? Number.POSITIVE_INFINITY));
    const sequences = hull(inputs.map((file) => file.sequences));
    let from = Number.POSITIVE_INFINITY;
    let to = 0;
    let oldestAncestorAt = now;
    for (const { content, levelFacts } of inputs) {
      from = Math.min(from, content.from);
      to = Math.max(to, content.to);
      oldestAncestorAt = Math.min(oldestAncestorAt, levelFacts.oldestAncestorAt);
    }
    const isOlder = (file: SimulatedFile): boolean =>
      (file.level > level || (file.level === level && file.sequences.min < sequences.max)) &&
      overlapsRange(file, from, to);
    const purge = this.#workload.deletes > 0 && this.files.filter(isOlder).length === inputs.filter(isOlder).length;
    // Engines that keep time windows expire whole files only.
    const expiredBefore = this.#layout === "windows" ? Number.NEGATIVE_INFINITY : now - this.#workload.ttl;
    const contents = inputs.map((file) => file.content);
    // Bundles that straddled those beneath would drag far more into a merge than their files do.
    const aligned = this.#alignsOutputs || (spec !== task.output && level > 0);
    const outputs = this.#write(contents, spec, this.#cutRule(spec, from, to, aligned), purge, expiredBefore);
    const partBytes = spec === task.output ? undefined : task.output.maxFileBytes;
    return this.#maker.make(outputs, { level, sequences, createdAt: endsAt, oldestAncestorAt }, partBytes);
  }

  /** Joins the small files that moves have piled up. Call it only between tasks, since it replaces files. */
  rebundle(): void {
    if (this.files.length <= this.#bundleAbove) return;
    this.files = bundle(this.files, this.#maker, this.#bins);
    this.#bundleAbove = this.files.length + BUNDLES_PER_RUN;
  }

  /** Moves the files whose rows all lie between two times from `files` to `cold`. */
  hideCold(after: number, before: number): void {
    const isCold = ({ content }: SimulatedFile): boolean =>
      content.timeline.start > after && content.timeline.end < before;
    if (!this.files.some(isCold)) return;
    for (const file of this.files) if (isCold(file)) this.cold.put(file);
    this.files = this.files.filter((file) => !isCold(file));
  }

  /** Brings back the cold files that hold a row from `upTo` or before. */
  restoreCold(upTo: number): void {
    if (this.cold.since <= upTo) this.files = this.cold.takeUpTo(upTo).concat(this.files);
  }

  /** The outputs take the place of the inputs in their level, which keeps the list close to key order. */
  commit({ inputs, output }: Task, outputs: readonly SimulatedFile[]): void {
    const gone = new Set(inputs);
    const files: SimulatedFile[] = [];
    let placed = false;
    for (const file of this.files) {
      if (!gone.has(file)) files.push(file);
      else if (!placed && file.level === output.level) {
        for (const made of outputs) files.push(made);
        placed = true;
      }
    }
    this.files = placed ? files : files.concat(outputs);
    this.#tally(inputs as readonly SimulatedFile[], -1);
    this.#tally(outputs, 1);
    checkFileCount(this.files.length);
    const last = inputs.findLast((file) => file.level === inputs[0].level);
    if (last?.keys) this.cursors.set(last.level, last.keys.max);
  }

  #tally(files: readonly SimulatedFile[], sign: number): void {
    this.totals.files += sign * countFiles(files);
    this.totals.bytes += sign * totalBytes(files);
  }

  #nextSequence(): { min: bigint; max: bigint } {
    this.#sequence++;
    return { min: this.#sequence, max: this.#sequence };
  }

  #asBundles({ inputs, output }: Task): OutputSpec {
    const beside = output.level > 0 ? this.files.filter((file) => file.level === output.level) : [];
    const maxFileBytes = Math.max(totalBytes(inputs), totalBytes(beside)) / BUNDLES_PER_RUN;
    return maxFileBytes > (output.maxFileBytes ?? Number.POSITIVE_INFINITY) ? { ...output, maxFileBytes } : output;
  }

  #cutRule({ level, maxFileBytes }: OutputSpec, from: number, to: number, aligned: boolean): CutRule {
    if (maxFileBytes === undefined || this.#layout === "windows") return NEVER_CUT;
    let next = Number.POSITIVE_INFINITY;
    const borders: number[] = [];
    for (const file of aligned ? this.files : []) {
      if (file.level <= level || file.level > next || !overlapsRange(file, from, to)) continue;
      if (file.level < next) borders.length = 0;
      next = file.level;
      borders.push(file.content.to);
    }
    if (borders.length === 0) return { ...NEVER_CUT, maxBytes: maxFileBytes };
    return {
      maxBytes: 2 * maxFileBytes,
      borders: borders.sort((a, b) => a - b),
      endsAt: (bytes: number, passed: number): boolean => bytes >= maxFileBytes * Math.min(0.9, 0.5 + 0.1 * passed),
    };
  }

  #write(inputs: readonly Content[], spec: OutputSpec, rule: CutRule, purge: boolean, since: number): Output[] {
    const outputs: Output[] = [];
    for (const [from, to] of windowsOf(inputs, spec.windowSeconds)) {
      const merged = mergeContents(inputs, Math.max(from, since), to, purge, this.#bins);
      for (const output of merged ? cutByKey(merged, rule, this.#distribution) : []) {
        const byTime = this.#layout === "windows" && spec.maxFileBytes;
        for (const part of byTime ? cutByTime(output, byTime, this.#bins) : [output])
          if (part.bytes >= 0.5) outputs.push(part);
      }
    }
    return outputs;
  }
}

function windowsOf(inputs: readonly Content[], seconds?: number): [from: number, to: number][] {
  if (!seconds) return [[Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY]];
  const first = Math.floor(
    inputs.reduce((least, { timeline }) => Math.min(least, timeline.start), Number.POSITIVE_INFINITY) / seconds,
  );
  const last = Math.ceil(
    inputs.reduce((most, { timeline }) => Math.max(most, timeline.end), Number.NEGATIVE_INFINITY) / seconds,
  );
  checkFileCount(last - first);
  return Array.from({ length: last - first }, (_, i) => [(first + i) * seconds, (first + i + 1) * seconds]);
}
