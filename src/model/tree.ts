import { sumOf } from "./collections.ts";
import { type Failure, refused } from "./errors.ts";
import type { CellFacts, LevelFacts, LevelTreeFacts, VersionFacts, VersionTreeFacts } from "./facts.ts";
import type { StoredOptions } from "./settings.ts";
import type { Key, Span } from "./span.ts";
import type { TimeUnit } from "./time.ts";

/** One live file. A fact that the engine does not record is absent. */
export interface SstFile {
  /** Unique in its tree. */
  readonly id: string;
  readonly level: number;
  readonly bytes: number;
  /** Entries of every kind, tombstones included. */
  readonly rows?: number;
  readonly tombstones?: number;
  /** Row times, in nanoseconds since 1970 whatever the tree's unit. */
  readonly time?: Span<bigint>;
  /** Keys, tokens or versions. */
  readonly keys?: Span;
  readonly sequences?: Span<bigint>;
  /** When the file was written, in seconds since 1970. */
  readonly createdAt?: number;
  /** Files with one `runId` are fragments of one sorted run. */
  readonly runId?: string;
  readonly levelFacts?: LevelFacts;
  readonly cellFacts?: CellFacts;
  readonly versionFacts?: VersionFacts;
}

/**
 * How an engine arranges its files. `windows`: along the time axis. `levels`: along the key axis, newer data in
 * shallower levels. `tiers`: along the token axis, any file may hold the newest data. `versions`: one chain of
 * versions.
 */
export type Layout = "windows" | "levels" | "tiers" | "versions";

/** The unit that is compacted on its own. Engines extend it with their private state. */
export interface Tree {
  readonly engine: string;
  /** The engine whose picker a listing asks to have predicted. */
  readonly imitates?: string;
  readonly name: string;
  /** Its table as a statement names it, where that may differ from the start of `name`. */
  readonly sqlName?: string;
  /** Its directory, or its listing file. Trees may share one. */
  readonly path: string;
  readonly layout: Layout;
  /** The strategy that the directory is configured with. */
  readonly strategy: string;
  readonly files: readonly SstFile[];
  /** The directory's own options, by flag name. */
  readonly options: StoredOptions;
  /** The unit in which the engine stores row times. */
  readonly timeUnit?: TimeUnit;
  /** Rows never replace one another, so overlap wastes no space. */
  readonly appendOnly?: boolean;
  /** It holds the engine's own records, to which no TTL applies. */
  readonly neverExpires?: boolean;
  /** It was read from the rows of a database beside it. Commands that write, or read rows, take only that database. */
  readonly isDerived?: boolean;
  /** Label and value pairs for `inspect`: version, format, comparator, unflushed data. */
  readonly details?: Readonly<Record<string, string>>;
  /** Assumptions and cautions that every command prints. */
  readonly warnings?: readonly string[];
  /** Warnings that, if it has them, mean nothing to a command which reads no rows and plans nothing. */
  readonly optionWarnings?: readonly string[];
  /** Space that the files do not show. `stats`, `plan` and `compact` print these. */
  readonly notes?: readonly string[];
  /** Likewise, but only when there is nothing to do. */
  readonly idleNotes?: readonly string[];
  /** Space that it holds beside its files, where the engine accounts for that by tree. */
  readonly otherBytes?: OtherBytes;
  /** Ids of live files that are not on disk. */
  readonly missing?: readonly string[];
  /** Set if they may be sound, in a place that the directory does not record. */
  readonly missingCause?: Failure;
  /** Data files on disk that nothing references. Trees that share a directory list them once. */
  readonly unreferenced?: readonly StrayFile[];
  /** A key as a person reads it. */
  readonly showKey?: (key: Key) => string;
  readonly levelFacts?: LevelTreeFacts;
  readonly cellFacts?: CellTreeFacts;
  readonly versionFacts?: VersionTreeFacts;
}

/** What expiry needs to know of a tree whose files have `cellFacts`. */
interface CellTreeFacts {
  /** Files outside the tree that may hold the same keys: other repair states, other disks, staging. */
  readonly neighbours?: readonly SstFile[];
  readonly repaired?: boolean;
  /** lsmctl may run its merges, so it is worth proposing some that the engine would not. */
  readonly mergesOffline?: boolean;
}

export interface OtherBytes {
  /** The write-ahead logs that its unflushed writes keep on disk. Trees of one directory may pin the same. */
  readonly logBytes: number;
  readonly blobBytes: number;
  /** The part of `blobBytes` that nothing refers to. */
  readonly blobGarbageBytes: number;
}

export interface StrayFile {
  readonly path: string;
  readonly bytes: number;
}

/** One change to a tree's set of files, as the engine's manifest recorded it. */
export interface HistoryEvent {
  /** `snapshot` is the state that the surviving history starts from. */
  readonly kind: "snapshot" | "flush" | "ingest" | "compaction" | "move" | "drop";
  /** The manifest version, or the edit's place in the manifest. */
  readonly version: number;
  /** Seconds since 1970, where the manifest tells. */
  readonly at?: number;
  readonly added: readonly SstFile[];
  readonly removed: readonly SstFile[];
  /** Where the engine records the sizes, but not the files. */
  readonly totals?: { readonly bytesIn: number; readonly bytesOut: number };
}

/** The engine whose variant of a strategy applies. */
export function pickerOf(tree: Tree): string {
  return tree.imitates ?? tree.engine;
}

export function notesOn({ notes = [], idleNotes = [] }: Tree, idle: boolean): readonly string[] {
  return idle ? [...notes, ...idleNotes] : notes;
}

export function totalBytes(files: Iterable<{ readonly bytes: number }>): number {
  return sumOf(files, (file) => file.bytes);
}

/** The files of several groups, in order. */
export function filesOf(groups: readonly { readonly files: readonly SstFile[] }[]): SstFile[] {
  const files: SstFile[] = [];
  for (const group of groups) for (const file of group.files) files.push(file);
  return files;
}

const OTHER_STRATEGY = "Choose a --strategy made for this engine; a listing can also be given the range.";

export function timeOf(file: SstFile): Span<bigint> {
  if (file.time) return file.time;
  throw refused(`file ${file.id} has no time range (minTime, maxTime), which this strategy needs`, OTHER_STRATEGY);
}

export function keysOf(file: SstFile): Span {
  if (file.keys) return file.keys;
  throw refused(`file ${file.id} has no key range (minKey, maxKey), which this strategy needs`, OTHER_STRATEGY);
}

/** The axis along which a tree's files overlap, or undefined if some file has no range on it. */
export function axisOf(tree: Tree): ((file: SstFile) => Span) | undefined {
  if (tree.layout === "windows") return tree.files.every((file) => file.time) ? timeOf : undefined;
  return tree.files.every((file) => file.keys) ? keysOf : undefined;
}
