// What an engine tells `du` about its files. No advice here may lead to the loss of something that is needed.
import type { Tree } from "../model/tree.ts";
import type { Store } from "../storage/store.ts";

/** A file that has several names counts under the kind that comes first here. */
export const USAGE_KINDS = [
  "live",
  "indexes",
  "blobs",
  "logs",
  "manifest",
  "metadata",
  "snapshots",
  "unverified",
  "kept",
  "dropped",
  "orphans",
  "scratch",
  "caches",
  "text-logs",
  "other",
] as const;

export type UsageKind = (typeof USAGE_KINDS)[number];

/** What a file is for. */
export interface Use {
  readonly kind: UsageKind;
  /** What would free it, or why it has to stay. Files with the same advice are added up. */
  readonly advice?: string;
  /** The bytes that following the advice frees without costing a row. `WHOLE_FILE`, or part of it. 0 if absent. */
  readonly spareBytes?: number;
}

export const WHOLE_FILE = Number.POSITIVE_INFINITY;

export type Claim = readonly [path: string, use: Use];

/** A tree, and what `compact` would do with it. */
export interface Standing<T extends Tree = Tree> {
  readonly tree: T;
  /** `compact` on the same paths would reach it, and not refuse it. */
  readonly compacts: boolean;
  /** The ids of the files that it would drop. */
  readonly expired: ReadonlySet<string>;
}

export interface Accountant<T extends Tree = Tree> {
  readonly engines: readonly string[];
  /** The files that the metadata of one directory's trees tells about. This overrides the two methods below. */
  claims?(directory: readonly Standing<T>[]): Claim[] | Promise<Claim[]>;
  /** Judges by name and neighbours alone, so it works for a tree that cannot be opened. It holds for all below. */
  useOfFolder(path: string, store: Store): Use | undefined | Promise<Use | undefined>;
  /** Likewise. */
  useOfFile(path: string): Use | undefined;
}

export const UNVERIFIED: Use = {
  kind: "unverified",
  advice: "Data files that lsmctl cannot prove needed or unneeded. Keep them; `lsmctl verify` shows any damage.",
};

/** The use of a live file, or of its companion. */
export function liveUse(kind: UsageKind, id: string, { compacts, expired }: Standing): Use {
  if (!compacts || !expired.has(id)) return { kind };
  return { kind, advice: "Expired. `lsmctl compact` with the same arguments drops them.", spareBytes: WHOLE_FILE };
}

export function orphanUse({ compacts }: Standing): Use {
  const advice = compacts
    ? "No manifest lists them. `lsmctl compact --remove-orphans` deletes them."
    : "No manifest lists them, but `compact` would refuse their tree or pass it over. `lsmctl plan` on it tells more.";
  return { kind: "orphans", advice, spareBytes: compacts ? WHOLE_FILE : 0 };
}
