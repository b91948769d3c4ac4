import type { Failure } from "./errors.ts";
import type { Span } from "./span.ts";
import type { SstFile } from "./tree.ts";

/**
 * `merge` rewrites its inputs, `move` changes their level, and `drop` deletes them unread because they expired.
 * Only an engine adds the others. `index` gives a file its indexes. The last two have no inputs and serve all trees of
 * a directory: `flush` turns its write-ahead logs into files, and `shrink` rewrites its manifest without the history.
 */
type TaskKind = "merge" | "move" | "drop" | "index" | "flush" | "shrink";

/** Where a task's result goes and how it is cut. Plain data: saved plans hold it. */
export interface OutputSpec {
  readonly level: number;
  /** Cut into one sorted run of files of about this size. Absent: not cut by size. */
  readonly maxFileBytes?: number;
  /** Cut at each multiple of this many seconds. */
  readonly windowSeconds?: number;
  /** Cut at the borders of this many equal parts of the token ring. */
  readonly shards?: number;
  /** Release each input as soon as the output has passed it. */
  readonly releaseEarly?: boolean;
  /** With `releaseEarly`: commit once about this many bytes of input can go. Absent: `maxFileBytes`. */
  readonly stepBytes?: number;
}

export interface Task {
  readonly kind: TaskKind;
  readonly inputs: readonly SstFile[];
  /** Why, in words, with the numbers that tripped the rule. */
  readonly reason: string;
  /** The rule's short name, such as `overlap` or `size-ratio`. */
  readonly rule: string;
  readonly output: OutputSpec;
  /** The window, level or tier that it works in. */
  readonly group?: string;
  /** The scratch space that it needs, where that is less than its inputs. */
  readonly peakBytes?: number;
  /** A merge that also removes rows, which a flag asked for and the directory's options would keep. */
  readonly expiresByFlag?: boolean;
  /** A merge that applies `--rollup`. Only an engine adds one. */
  readonly rollsUp?: boolean;
  /** Further facts for the reader, by camel-case name. */
  readonly details?: Readonly<Record<string, string | number | boolean>>;
}

/** A measure against the limit at which something happens. */
export interface Gauge {
  readonly label: string;
  readonly value: number;
  readonly limit: number;
  readonly unit: "count" | "bytes" | "ratio" | "seconds";
}

/** A file that would go but for others. */
export interface HeldBack {
  readonly file: SstFile;
  readonly blockers: readonly SstFile[];
}

/** One round of a strategy. No file is an input of two tasks, and the most urgent task is first. */
export interface Proposal {
  readonly tasks: readonly Task[];
  /** How far each trigger is. */
  readonly triggers?: readonly Gauge[];
  /** How far the engine is from slowing or stopping writes. */
  readonly stalls?: readonly Gauge[];
  /** The engine's own urgency figure, which ranks trees. */
  readonly score?: number;
  /** The engine's own estimate of its backlog. Absent: the tasks' input bytes. */
  readonly pendingBytes?: number;
  readonly heldBack?: readonly HeldBack[];
  /** Assumptions and cautions, as sentences. */
  readonly notes?: readonly string[];
  /** The time window in force, which an engine may store for later runs. */
  readonly windowSeconds?: number;
}

/** A task that the engine's safety rules rule out. */
export interface Refusal {
  readonly task: Task;
  readonly failure: Failure;
}

/** A window or a level, with its sorted runs. */
export interface Group {
  readonly label: string;
  readonly runs: readonly (readonly SstFile[])[];
  /** A window's borders. */
  readonly time?: Span<bigint>;
}
