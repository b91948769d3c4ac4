import type { Disk } from "../storage/disk.ts";
import type { Meter } from "./meter.ts";

export interface JobContext {
  /** Every write goes through it. */
  readonly disk: Disk;
  /**
   * Reports bytes of input read. Call it at least every few megabytes: it moves the progress bar,
   * sleeps to keep the rate limit, and throws once the run is interrupted.
   */
  advance(bytes: number): void;
}

/** Work for another thread. Input and output are cloned; a SharedArrayBuffer in them is shared. */
export interface Job<Input, Output> {
  /** The folder in engines/ whose jobs.ts lists it. */
  readonly engine: string;
  readonly name: string;
  run(input: Input, context: JobContext): Output | Promise<Output>;
  /** Buffers of the output to hand over instead of copying. */
  transfer?(output: Output): ArrayBuffer[];
}

export type AnyJob = Job<never, unknown>;

/** A job as it is sent to a worker. */
export interface JobMessage {
  readonly engine: string;
  readonly name: string;
  readonly input: unknown;
  readonly meter: Meter;
  /** The thread's last job may have left large buffers. */
  readonly collectsFirst: boolean;
}

/** The threads and memory that one task may use. Small tasks get one that runs jobs in this thread. */
export interface Workspace extends JobContext {
  /** How many jobs run at once. Further ones wait their turn, so a job must never wait for another. */
  readonly threads: number;
  /** What one running job may hold in buffers. */
  readonly bytesPerThread: number;
  run<Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output>;
}
