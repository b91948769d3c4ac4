/** The state after one flush. Amplifications are plain ratios. */
export interface Sample {
  readonly flush: number;
  /** Simulated seconds since the start. */
  readonly seconds: number;
  /** Bytes written by flushes and merges so far, over bytes flushed. */
  readonly writeAmplification: number;
  /** Files that a point read has to consult, on average. */
  readonly readAmplification: number;
  /** Bytes on disk over live bytes. */
  readonly spaceAmplification: number;
  readonly diskBytes: number;
  readonly files: number;
}

export interface TracedMerge {
  /** How many flushes came before it. */
  readonly flush: number;
  readonly rule: string;
  readonly inputBytes: number;
  readonly outputBytes: number;
}

/** How one strategy, with one set of options, fared. */
export interface Outcome {
  /** The strategy, followed by the swept options if there are any. Unique in a simulation. */
  readonly label: string;
  readonly strategy: string;
  /** A textbook policy, which no engine offers. */
  readonly baseline: boolean;
  /** The swept options, by flag name. */
  readonly swept: Readonly<Record<string, string>>;
  /** Over the whole trial. */
  readonly writeAmplification: number;
  /** These two are means over the second half of the trial. */
  readonly readAmplification: number;
  readonly spaceAmplification: number;
  /** With the outputs of a merge that is under way. */
  readonly peakDiskBytes: number;
  /** At the end, and at most. */
  readonly files: number;
  readonly peakFiles: number;
  readonly merges: number;
  /** Neighbouring files were shown to the strategy as one, to save time, so every figure is an approximation. */
  readonly bundled: boolean;
  readonly flushedBytes: number;
  readonly mergedBytes: number;
  /** Rows that were dropped before their time. */
  readonly lostBytes: number;
  /** Work that was still due when the last flush landed. */
  readonly backlogBytes: number;
  /** That backlog is over a quarter of all that was flushed, and would take over a quarter of the trial to clear. */
  readonly fellBehind: boolean;
  readonly seconds: number;
  /** The part of `seconds` that writes waited for, and how much of that was for memtables to be flushed. */
  readonly stalledSeconds: number;
  readonly memtableStallSeconds: number;
  /** At most 200, evenly spaced, at the same flushes for every outcome. */
  readonly curve: readonly Sample[];
  /** With `--trace`: every merge, and the sizes of the files at the end, newest first. */
  readonly trace?: { readonly merges: readonly TracedMerge[]; readonly fileBytes: readonly number[] };
}

/** One figure of the workload, as shown to the user. */
export interface Parameter {
  /** Its flag. */
  readonly name: string;
  readonly value: string;
  /** `flag`, `default`, or how it was inferred from the directory. */
  readonly source: string;
}

export interface Simulation {
  /** The tree that the trials started from. */
  readonly start?: {
    readonly engine: string;
    readonly name: string;
    readonly path: string;
    readonly files: number;
    readonly bytes: number;
  };
  readonly workload: readonly Parameter[];
  readonly outcomes: readonly Outcome[];
  readonly recommendation: {
    /** Absent if every strategy loses rows, or the engine has none of them. */
    readonly label?: string;
    readonly reason: string;
    /** The statement or the lines of configuration that set it. Absent if no engine is known, or it has no choice to make. */
    readonly setting?: { readonly place: string; readonly lines: readonly string[] };
  };
  readonly notes: readonly string[];
}
