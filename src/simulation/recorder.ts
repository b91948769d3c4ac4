import type { Task } from "../model/plan.ts";
import { totalBytes } from "../model/tree.ts";
import { newestFirst } from "../strategies/levels/level.ts";
import type { Application } from "./application.ts";
import { countFiles } from "./bundles.ts";
import { widthOf } from "./content.ts";
import type { SimulatedFile } from "./files.ts";
import type { Outcome, Sample, TracedMerge } from "./result.ts";
import { shareBefore } from "./timeline.ts";
import type { SimulatedTree } from "./tree.ts";
import type { Workload } from "./workload.ts";

const MOST_SAMPLES = 200;
const WORRYING_BACKLOG = 0.25;

export type Figures = Omit<Outcome, "label" | "strategy" | "baseline" | "swept">;

/** Keeps the figures of one trial. */
export class Recorder {
  readonly #workload: Workload;
  readonly #application: Application;
  readonly #tree: SimulatedTree;
  readonly #startedAt: number;
  readonly #curve: Sample[] = [];
  readonly #traced?: TracedMerge[];
  readonly #totals = {
    peakDiskBytes: 0,
    peakFiles: 0,
    merges: 0,
    flushedBytes: 0,
    mergedBytes: 0,
    lostBytes: 0,
    stalledSeconds: 0,
    memtableStallSeconds: 0,
  };
  readonly #secondHalf = { flushes: 0, read: 0, space: 0 };
  #flushes = 0;
  #seconds = 0;

  constructor(workload: Workload, application: Application, tree: SimulatedTree, startedAt: number, trace: boolean) {
    this.#workload = workload;
    this.#application = application;
    this.#tree = tree;
    this.#startedAt = startedAt;
    this.#traced = trace ? [] : undefined;
  }

  get flushes(): number {
    return this.#flushes;
  }

  stalled(seconds: number, forMemtables: boolean): void {
    this.#totals.stalledSeconds += seconds;
    if (forMemtables) this.#totals.memtableStallSeconds += seconds;
  }

  flushed(bytes: number, now: number): void {
    const { flushes } = this.#workload;
    const flush = ++this.#flushes;
    this.#seconds = now - this.#startedAt;
    this.#totals.flushedBytes += bytes;
    this.#notePeaks(0);
    const { bytes: diskBytes, files } = this.#tree.totals;
    const sampled = Math.floor((flush * MOST_SAMPLES) / flushes) > Math.floor(((flush - 1) * MOST_SAMPLES) / flushes);
    if (!sampled && flush <= flushes / 2) return;
    const readAmplification = this.#filesPerRead(now);
    const spaceAmplification = diskBytes / this.#application.liveBytes(now);
    if (flush > flushes / 2) {
      this.#secondHalf.flushes++;
      this.#secondHalf.read += readAmplification;
      this.#secondHalf.space += spaceAmplification;
    }
    if (!sampled) return;
    const writeAmplification = this.#writeAmplification();
    this.#curve.push({
      flush,
      seconds: this.#seconds,
      writeAmplification,
      readAmplification,
      spaceAmplification,
      diskBytes,
      files,
    });
  }

  /** Called before the task's inputs leave the tree. A task on bundles stands for `count` real ones. */
  finished(task: Task, outputs: readonly SimulatedFile[], count: number, now: number): void {
    if (task.kind === "drop") {
      for (const { bytes, content } of task.inputs as readonly SimulatedFile[])
        this.#totals.lostBytes += Math.round(bytes * (1 - shareBefore(content.timeline, now - this.#workload.ttl)));
    }
    if (task.kind !== "merge") return;
    const outputBytes = totalBytes(outputs);
    this.#totals.merges += count;
    this.#totals.mergedBytes += outputBytes;
    // A task that releases its inputs early holds single files, not whole bundles.
    const parts = countFiles(task.inputs as readonly SimulatedFile[]) / task.inputs.length;
    this.#notePeaks(Math.round(Math.min(outputBytes / count, (task.peakBytes ?? Number.POSITIVE_INFINITY) / parts)));
    this.#traced?.push({ flush: this.#flushes, rule: task.rule, inputBytes: totalBytes(task.inputs), outputBytes });
  }

  figures(backlogBytes: number): Figures {
    const { files, totals, bundles } = this.#tree;
    const { flushes, read, space } = this.#secondHalf;
    return {
      writeAmplification: this.#writeAmplification(),
      readAmplification: read / flushes,
      spaceAmplification: space / flushes,
      files: totals.files,
      bundled: bundles,
      ...this.#totals,
      backlogBytes,
      fellBehind:
        backlogBytes > WORRYING_BACKLOG * Math.max(this.#totals.flushedBytes, this.#seconds * this.#workload.bandwidth),
      seconds: this.#seconds,
      curve: this.#curve,
      trace: this.#traced && { merges: this.#traced, fileBytes: newestFirst(files).map((file) => file.bytes) },
    };
  }

  #writeAmplification(): number {
    return 1 + this.#totals.mergedBytes / Math.max(1, this.#totals.flushedBytes);
  }

  #notePeaks(scratchBytes: number): void {
    const { bytes, files } = this.#tree.totals;
    this.#totals.peakDiskBytes = Math.max(this.#totals.peakDiskBytes, bytes + scratchBytes);
    this.#totals.peakFiles = Math.max(this.#totals.peakFiles, files);
  }

  /** The files that cover a random key. A read of a time series also names a random instant of the live data. */
  #filesPerRead(now: number): number {
    const { files, cold } = this.#tree;
    const byTime = this.#workload.kind === "time-series";
    let sum = byTime ? cold.widthSeconds : cold.width;
    let oldest = Math.min(now, cold.since);
    let newest = Number.NEGATIVE_INFINITY;
    for (const { content } of files) {
      const start = Math.max(content.timeline.start, now - this.#workload.ttl);
      const { end } = content.timeline;
      sum += widthOf(content) * (byTime ? Math.max(0, end - start) : 1);
      oldest = Math.min(oldest, start);
      newest = Math.max(newest, end);
    }
    return Math.max(1, byTime && newest > oldest ? sum / (newest - oldest) : sum / this.#application.keyShare);
  }
}
