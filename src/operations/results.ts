// What `--json` prints and the library returns, for the commands that plan or make changes, and what all results share.
// Fields are only ever added.
import type { FailureKind } from "../model/errors.ts";
import type { Ledger } from "../model/ledger.ts";

export interface NamedTree {
  readonly engine: string;
  readonly name: string;
  /** Its directory or listing file, as an absolute path. Trees may share one. */
  readonly path: string;
}

/** It has `engine`, `name` and `path` if it is about one tree. */
export interface Warning extends Partial<NamedTree> {
  readonly message: string;
}

interface TreeError extends Warning {
  readonly kind: FailureKind;
  readonly nextStep: string;
}

export interface Result {
  readonly schemaVersion: 1;
  /** Failures of single trees, which do not stop the others. */
  readonly errors: readonly TreeError[];
  readonly warnings: readonly Warning[];
}

/** By flag name. The source is `flag`, `default`, or a place in the directory. */
export type OptionsInForce = Readonly<Record<string, { readonly value: string; readonly source: string }>>;

export interface UnreferencedFile {
  readonly path: string;
  readonly bytes: number;
}

/** What only some engines record, in the terms of a listing. */
export interface EngineFacts {
  readonly levelFacts?: object;
  readonly cellFacts?: object;
  readonly versionFacts?: object;
}

export interface InspectedFile extends EngineFacts {
  readonly id: string;
  readonly level: number;
  readonly bytes: number;
  readonly rows: number | null;
  readonly tombstones?: number;
  /** Times and sequences are decimal strings, since they may exceed 2^53. Times count the tree's `timeUnit`. */
  readonly minTime?: string;
  readonly maxTime?: string;
  readonly minSequence?: string;
  readonly maxSequence?: string;
  readonly minKey?: string;
  readonly maxKey?: string;
  /** `maxKey` itself is outside the range. */
  readonly openEnd?: boolean;
  /** The keys as a person reads them. */
  readonly minKeyText?: string;
  readonly maxKeyText?: string;
  /** Seconds since 1970. */
  readonly createdAt?: number;
  readonly runId?: string;
}

interface Cost {
  readonly bytesRead: number;
  /** At most. */
  readonly bytesWritten: number;
  /** At least. */
  readonly bytesFreed: number;
  /** The scratch space needed. */
  readonly peakBytes: number;
}

interface ProposedTask {
  readonly kind: "merge" | "move" | "drop" | "flush" | "shrink" | "index";
  /** File ids. */
  readonly inputs: readonly string[];
  readonly reason: string;
}

export interface TaskSummary extends ProposedTask, Cost {
  readonly rule: string;
  /** The window, level or tier that it works in. */
  readonly group?: string;
  readonly output: {
    readonly level: number;
    readonly maxFileBytes?: number;
    readonly windowSeconds?: number;
    readonly releaseEarly?: boolean;
  };
  /** Estimates. */
  readonly outputs: readonly { readonly level: number; readonly bytes: number }[];
  readonly details?: Readonly<Record<string, string | number | boolean>>;
  /** The rows that `rollup` removes. */
  readonly rolledUp?: number;
  /** Why only the engine can run it. */
  readonly cannotExecute?: string;
  /** The engine's own command for it. */
  readonly command?: string;
}

interface Refusal {
  readonly message: string;
  readonly nextStep: string;
}

export interface RefusedTask extends ProposedTask, Refusal {}

/** An expired file that has to stay, because dropping it could bring back rows in its blockers. */
export interface HeldBackFile {
  readonly id: string;
  readonly bytes: number;
  readonly blockers: readonly string[];
}

/** A measure against the limit at which something happens. */
export interface Gauge {
  readonly label: string;
  readonly value: number;
  readonly limit: number;
  readonly unit: "count" | "bytes" | "ratio" | "seconds";
}

type Size = {
  readonly files: number;
  readonly bytes: number;
};

export type Shape = Size & {
  readonly runs: number;
  readonly readAmplification: number;
  readonly overlappedBytes: number;
  readonly spaceAmplification: number;
};

export interface PlannedTree extends NamedTree, Cost {
  readonly strategy: string;
  readonly tasks: readonly TaskSummary[];
  /** An estimate, never below `bytesFreed`. */
  readonly bytesFreedLikely: number;
  /** From metadata, the estimate leaves out overwritten rows. */
  readonly estimatedFrom: "sample" | "metadata";
  /** What the strategy `major` would do, where that is much more. */
  readonly major?: { readonly bytesRead: number; readonly bytesFreedLikely: number; readonly filesAfter: number };
  /** Whether the disk has room for every task even if no merge frees a byte. Absent where lsmctl only plans. */
  readonly fits?: boolean;
  /** How much more free space would make that so. */
  readonly shortBytes?: number;
  readonly before: Shape;
  readonly after: Shape;
  readonly options: OptionsInForce;
  readonly windowSeconds?: number;
  readonly score?: number;
  readonly triggers: readonly Gauge[];
  readonly stalls: readonly Gauge[];
  readonly notes: readonly string[];
  readonly orphans: readonly UnreferencedFile[];
  readonly heldBack: readonly HeldBackFile[];
  readonly refusals: readonly RefusedTask[];
  /** The statement that has a running server apply the strategy to the whole table. */
  readonly onlineCommand?: string;
  /** Why `compact` would refuse the whole tree. */
  readonly cannotCompact?: Refusal;
}

export interface PlanResult extends Result {
  /** Worst first. */
  readonly trees: readonly PlannedTree[];
  /** Batches of the engine's own commands. Those of one batch may run at the same time. */
  readonly schedule: readonly (readonly { readonly tree: string; readonly command: string }[])[];
  /** With nothing to do: the space that `du` could explain. */
  readonly hint?: string;
}

export interface CompactedTree extends NamedTree, Ledger {
  readonly ok: boolean;
  readonly strategy: string;
  readonly rounds: number;
  readonly tasksDone: number;
  readonly before: Size;
  readonly after: Size;
  readonly advice: readonly string[];
  readonly orphansRemoved: readonly UnreferencedFile[];
  /** With `keepInputs`: what stays on the disk until `prune`. */
  readonly keptBytes?: number;
  /** These two come with `verify`. */
  readonly liveRows?: number;
  readonly digest?: string;
  /** Tasks that only the engine can run. */
  readonly notRun: readonly TaskSummary[];
  /** Tasks that `maxBytes` did not cover. */
  readonly overBudget: readonly TaskSummary[];
  /** `maxDuration` ended the run before the tree was finished. */
  readonly outOfTime: boolean;
  readonly refusals: readonly RefusedTask[];
  readonly heldBack: readonly HeldBackFile[];
}

/** Which share of which job a result is. Parts belong together if `count`, `split` and `flags` are the same. */
export interface PartOfJob {
  /** From 1. */
  readonly number: number;
  readonly count: number;
  readonly splitBy: "plan" | "path";
  /** A digest of the saved plan, or else of the directories that were found. */
  readonly split: string;
  /** The flags that decide what is done, as they were given. */
  readonly flags: Readonly<Record<string, string>>;
  /** In ISO 8601. */
  readonly startedAt: string;
  /** The saved plan's tasks that an earlier attempt had finished. */
  readonly tasksDoneBefore: number;
}

export interface CompactResult extends Result {
  readonly trees: readonly CompactedTree[];
  /** With `part`. */
  readonly part?: PartOfJob;
  readonly seconds: number;
  /** With nothing to do: the space that `du` could explain. */
  readonly hint?: string;
}

export interface SumResult extends Result {
  /** Every part has a result, and its latest attempt left nothing undone. */
  readonly complete: boolean;
  /** How many parts the job has. */
  readonly parts: number;
  /** These five list parts by number. */
  readonly missing: readonly number[];
  /** They have several results. Each attempt is counted once, and the latest tells how the part ended. */
  readonly repeated: readonly number[];
  readonly failed: readonly number[];
  /** `maxDuration` or `maxBytes` stopped them. */
  readonly unfinished: readonly number[];
  /** They have a result of another job than most: another count, plan, flags or data. It is not counted. */
  readonly mismatched: readonly number[];
  readonly ledger: Ledger;
  readonly tasksDone: number;
  /** Tasks of the saved plan that an attempt finished without leaving a result. The ledger lacks them. */
  readonly tasksUncounted: number;
  /** Those of the slowest part, and of all together. */
  readonly seconds: number;
  readonly totalSeconds: number;
  /** As each counted attempt reported them, with the number of its part. */
  readonly trees: readonly (CompactedTree & { readonly part: number })[];
}

/** What one run kept of one tree. */
export interface KeptFiles extends NamedTree, Size {
  /** As `compact` counts them: an SSTable with its components, or an SST with its index, is one. `files` counts each. */
  readonly dataFiles: number;
  /** The folder that holds them. */
  readonly folder: string;
  /** The command that kept them, and when it started, in ISO 8601. */
  readonly command: string;
  readonly keptAt: string;
  /** The rows that the command let expire, or took out. */
  readonly rowsExpired: number;
}

export interface UndoResult extends Result {
  /** Those that were put back or, for `prune`, deleted. Newest first. */
  readonly trees: readonly KeptFiles[];
  /** False with `dryRun`. */
  readonly applied: boolean;
}

export interface PruneResult extends UndoResult {}

export interface RepairStep extends NamedTree {
  /** `rewrite` restores the file that names the manifest. `drop` takes a data file out of the tree. */
  readonly action: "rewrite" | "drop";
  /** Its name, or for a drop its id. */
  readonly file: string;
  readonly cause: string;
  /** `needs-drop`: it is done only if `drop` names the file. */
  readonly status: "needs-drop" | "planned" | "done";
  /** For `rewrite`: the manifest that matches the files. */
  readonly manifest?: string;
  /** For `drop`: what is known of the file. Its rows are lost, and older versions in its range may reappear. */
  readonly atRisk?: InspectedFile;
  /** Where what was left of the file is now. */
  readonly setAsideIn?: string;
}

export interface RepairResult extends Result {
  readonly trees: readonly NamedTree[];
  readonly steps: readonly RepairStep[];
}
