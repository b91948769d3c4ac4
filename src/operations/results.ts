// What `--json` prints and the library returns. Fields are only ever added.
import type { FailureKind } from "../model/errors.ts";
import type { Ledger } from "../model/ledger.ts";
import type { Simulation } from "../simulation/result.ts";

interface NamedTree {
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
type OptionsInForce = Readonly<Record<string, { readonly value: string; readonly source: string }>>;

interface UnreferencedFile {
  readonly path: string;
  readonly bytes: number;
}

/** What only some engines record, in the terms of a listing. */
interface EngineFacts {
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

export interface InspectedTree extends NamedTree, EngineFacts {
  readonly layout: "windows" | "levels" | "tiers" | "versions";
  readonly strategy: string;
  readonly timeUnit: "s" | "ms" | "us" | "ns";
  readonly keyType?: "text" | "number";
  readonly appendOnly?: boolean;
  readonly details: Readonly<Record<string, string>>;
  readonly options: OptionsInForce;
  readonly files: readonly InspectedFile[];
  /** Ids of live files that are not on disk. */
  readonly missing: readonly string[];
  readonly unreferenced: readonly UnreferencedFile[];
}

/** The trees as `open` found them. The other functions read the directory again. */
export interface Trees extends Result {
  readonly trees: readonly InspectedTree[];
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
interface Gauge {
  readonly label: string;
  readonly value: number;
  readonly limit: number;
  readonly unit: "count" | "bytes" | "ratio" | "seconds";
}

type Size = {
  readonly files: number;
  readonly bytes: number;
};

type Shape = Size & {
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

/** Null where the engine does not record it. */
export type Figures = Shape & {
  readonly rows: number | null;
  readonly tombstones: number | null;
  readonly tombstoneRatio: number | null;
  readonly reclaimableBytes: number;
  readonly pendingTasks: number;
  readonly pendingBytes: number;
  readonly score: number | null;
  readonly stallRatio: number | null;
  readonly logBytes: number | null;
  readonly blobBytes: number | null;
  readonly blobGarbageBytes: number | null;
};

export interface MeasuredTree extends NamedTree, Figures {
  /** How `spaceAmplification` was found. From metadata, it takes all overlap for overwrites. */
  readonly estimatedFrom: "sample" | "metadata";
  readonly strategy: string;
  readonly triggers: readonly Gauge[];
  readonly stalls: readonly Gauge[];
}

export interface StatsResult extends Result {
  /** Worst first, unless `sort` is given. */
  readonly trees: readonly MeasuredTree[];
}

interface Amount {
  readonly files: number;
  readonly bytes: number;
  /** What following the advice frees without costing a row. */
  readonly reclaimableBytes: number;
}

export interface KindOfUse extends Amount {
  /** Such as `live`, `logs` or `orphans`. Later releases may add kinds. */
  readonly kind: string;
  /** For parts of it, largest first: what would free them, or why they have to stay. */
  readonly advice: readonly (Amount & { readonly text: string })[];
}

export interface DuResult extends Result {
  readonly trees: readonly NamedTree[];
  /** Largest first. It adds up to `totalBytes`. */
  readonly usage: readonly KindOfUse[];
  readonly totalBytes: number;
  /** What the further names of hard-linked files would add. */
  readonly hardLinkedBytes: number;
  /** On the fullest of the paths' disks. */
  readonly freeBytes: number;
}

export interface ActiveTask extends Omit<NamedTree, "name"> {
  readonly pid: number;
  /** The tree's name. */
  readonly tree: string;
  /** That of the task, or `other` between tasks, as while the tree is planned or verified. */
  readonly kind: string;
  /** Of its inputs. */
  readonly completedBytes: number;
  readonly totalBytes: number;
  readonly bytesPerSecond: number;
  readonly etaSeconds: number | null;
}

export interface PendingTree extends NamedTree {
  readonly strategy: string;
  /** The tasks of this round that have not started, and the bytes that they will read. */
  readonly pendingTasks: number;
  readonly pendingBytes: number;
  /** The process that is going to run them, if any. */
  readonly pid: number | null;
}

export interface CompactionStatsResult extends Result {
  readonly active: readonly ActiveTask[];
  /** The most pending bytes first. */
  readonly trees: readonly PendingTree[];
}

export interface VerifiedTree extends NamedTree {
  readonly ok: boolean;
  readonly liveRows: number | null;
  /** A hash of the live rows, which no merge changes. */
  readonly digest: string | null;
  /** The damage found. A tree that could not be checked has none, and is in `errors`. */
  readonly problems: readonly string[];
  readonly notes: readonly string[];
}

export interface VerifyResult extends Result {
  readonly trees: readonly VerifiedTree[];
}

/** What a double cannot hold exactly, such as a 64-bit integer, a decimal or a time, is a string. */
type Datum = null | boolean | number | string | readonly Datum[] | { readonly [name: string]: Datum };

/** A line of `scan --format jsonl`. */
export type ScannedRow = Readonly<Record<string, Datum>>;

/** Each iteration reads the directory afresh. */
export interface Scan extends AsyncIterable<ScannedRow> {
  /** Those of the latest iteration, so far. */
  readonly warnings: readonly Warning[];
}

export interface SimulateResult extends Result, Simulation {}
