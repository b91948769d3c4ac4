// What `--json` prints and the library returns, for the commands that only look. Fields are only ever added.
import type { Simulation } from "../simulation/result.ts";
import type {
  EngineFacts,
  Gauge,
  InspectedFile,
  NamedTree,
  OptionsInForce,
  Result,
  Shape,
  UnreferencedFile,
  Warning,
} from "./results.ts";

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
