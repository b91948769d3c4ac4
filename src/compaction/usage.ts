// Accounts for every file below some paths: what it is for, and what would free it.
import { basename, dirname } from "node:path";
import { ACCOUNTANTS } from "../engines/accountants.ts";
import { type Claim, type Standing, USAGE_KINDS, type UsageKind, type Use, WHOLE_FILE } from "../engines/usage.ts";
import { groupBy, sumOf } from "../model/collections.ts";
import { asFailure, type Failure, refused } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { isInBucket, realKey } from "../storage/keys.ts";
import { SCRATCH_FOLDER } from "../storage/local-store.ts";
import { storeFor } from "../storage/open-store.ts";
import { allOf, type Store } from "../storage/store.ts";
import { type WalkedEntry, walkBucket, walkFrom } from "../storage/walk.ts";
import { inputsOf, readAttempts } from "./bucket/attempts.ts";
import { isInside } from "./journal.ts";
import { KEPT_FOLDER } from "./kept.ts";

interface Amount {
  files: number;
  bytes: number;
  reclaimableBytes: number;
}

export interface KindUsage extends Readonly<Amount> {
  readonly kind: UsageKind;
  /** For parts of it, largest first. */
  readonly advice: readonly (Readonly<Amount> & { readonly text: string })[];
}

export interface DiskUsage {
  /** Largest first. Each file is in one kind, once. */
  readonly usage: readonly KindUsage[];
  /** What the further names of hard-linked files would add. */
  readonly hardLinkedBytes: number;
  /** Links that lead out of the paths, and files of the trees that lie outside them. Neither is counted. */
  readonly outside: readonly string[];
  /** Folders that could not be read. */
  readonly failures: readonly Failure[];
}

const OTHER: Use = { kind: "other" };
const KEPT: Use = {
  kind: "kept",
  advice: "Kept for `lsmctl undo`. `lsmctl prune` deletes them, and with them the way back.",
  spareBytes: WHOLE_FILE,
};
const UNLISTED_IN_BUCKET: Use = {
  kind: "orphans",
  advice: "No manifest lists them, and lsmctl did not leave them. In a bucket they are left to the server.",
};
const OWN_FOLDERS: ReadonlyMap<string, Use> = new Map([
  [KEPT_FOLDER, KEPT],
  [
    SCRATCH_FOLDER,
    {
      kind: "scratch",
      advice: "Of a running or interrupted `lsmctl compact`. The next one removes them; do not do so by hand.",
      spareBytes: WHOLE_FILE,
    },
  ],
]);
const HELD_BY_LINKS = "Not needed under these names, but other hard links, as in a snapshot, keep them on the disk.";

/** Undefined where the file system or a file is at fault. */
async function unlessFailing<T>(work: () => T | Promise<T>, report?: Failure[]): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    report?.push(failure);
    return undefined;
  }
}

/** For `sort`: the use that needs a file most comes first. */
function byNeed(a: Use, b: Use): number {
  return USAGE_KINDS.indexOf(a.kind) - USAGE_KINDS.indexOf(b.kind) || Number(!b.spareBytes) - Number(!a.spareBytes);
}

/** In a bucket the kept files lie among the live ones, and only the receipts tell them from orphans. */
async function strayUsesIn({ path, unreferenced = [] }: Tree, store: Store): Promise<Claim[]> {
  const attempts = unreferenced.length > 0 ? await readAttempts(store, path, -1) : [];
  const kept = new Set(attempts.flatMap((attempt) => [...attempt.outputs, ...inputsOf(attempt)]));
  return unreferenced.map((file) => [file.path, kept.has(file.path) ? KEPT : UNLISTED_IN_BUCKET]);
}

/** By real path. A link passes its need on to its target, but deleting it would free nothing there. */
async function claimsOf(standings: readonly Standing[], store: Store): Promise<Map<string, Use>> {
  const uses = new Map<string, Use>();
  for (const directory of groupBy(standings, ({ tree }) => tree.path).values()) {
    const accountant = ACCOUNTANTS.find(({ engines }) => engines.includes(directory[0].tree.engine));
    for (const [path, claimed] of (await unlessFailing(() => accountant?.claims?.(directory))) ?? []) {
      const real = await unlessFailing(() => realKey(path));
      const isLink = real !== path && walkFrom(path)?.kind === "link";
      if (real === undefined || (isLink && claimed.kind === "orphans")) continue;
      const use = isLink && claimed.spareBytes ? { kind: claimed.kind } : claimed;
      const rival = uses.get(real);
      if (!rival || byNeed(use, rival) < 0) uses.set(real, use);
    }
  }
  const inBuckets = standings.filter(({ tree }) => isInBucket(tree.path));
  for (const claims of await allOf(inBuckets.map(({ tree }) => strayUsesIn(tree, store))))
    for (const [key, use] of claims) uses.set(key, use);
  return uses;
}

async function useOfFolder(path: string, store: Store): Promise<Use | undefined> {
  let use = OWN_FOLDERS.get(basename(path));
  for (const accountant of ACCOUNTANTS) use ??= await unlessFailing(() => accountant.useOfFolder(path, store));
  return use;
}

/** That of the outermost folder around the path that has one. */
async function useAround(path: string, store: Store): Promise<Use | undefined> {
  const parent = dirname(path);
  if (parent === path || isInBucket(path)) return undefined;
  return (await useAround(parent, store)) ?? useOfFolder(parent, store);
}

function useOfFile(path: string): Use {
  let use: Use | undefined;
  for (const accountant of ACCOUNTANTS) use ??= accountant.useOfFile(path);
  return use ?? OTHER;
}

class Tally {
  hardLinkedBytes = 0;
  readonly #amounts = new Map<UsageKind, Map<string | undefined, Amount>>();
  /** Files with several names, which are booked once all of those have been seen. */
  readonly #linked = new Map<string, { file: WalkedEntry; uses: Use[] }>();

  add(file: WalkedEntry, use: Use): void {
    const seen = this.#linked.get(file.identity);
    if (file.names <= 1) this.#book(file, use);
    else if (!seen) this.#linked.set(file.identity, { file, uses: [use] });
    else {
      seen.uses.push(use);
      this.hardLinkedBytes += file.bytes;
    }
  }

  finish(): KindUsage[] {
    for (const { file, uses } of this.#linked.values()) {
      const [use] = uses.sort(byNeed);
      // Space comes back only when the last name goes.
      const allGo = uses.length >= file.names && uses.every(({ advice }) => advice === use.advice);
      const advice = use.spareBytes === WHOLE_FILE ? HELD_BY_LINKS : use.advice;
      this.#book(file, allGo ? use : { kind: use.kind, advice });
    }
    const largestFirst = (a: Amount, b: Amount): number => b.bytes - a.bytes;
    const kinds = [...this.#amounts].map(([kind, parts]): KindUsage => {
      const total = (figure: keyof Amount): number => sumOf(parts.values(), (part) => part[figure]);
      const advice = [...parts].flatMap(([text, amount]) => (text && amount.bytes > 0 ? { text, ...amount } : []));
      return {
        kind,
        files: total("files"),
        bytes: total("bytes"),
        reclaimableBytes: total("reclaimableBytes"),
        advice: advice.sort(largestFirst),
      };
    });
    return kinds.sort(largestFirst);
  }

  #book({ bytes }: WalkedEntry, { kind, advice, spareBytes = 0 }: Use): void {
    const parts = this.#amounts.get(kind) ?? new Map<string | undefined, Amount>();
    const amount = parts.get(advice) ?? { files: 0, bytes: 0, reclaimableBytes: 0 };
    this.#amounts.set(kind, parts.set(advice, amount));
    amount.files++;
    amount.bytes += bytes;
    amount.reclaimableBytes += Math.min(bytes, spareBytes);
  }
}

/** `standings` are the trees that could be opened. The files of any others are judged by their names. */
export async function measureUsage(paths: readonly string[], standings: readonly Standing[]): Promise<DiskUsage> {
  const given = new Set(paths.map(realKey));
  const isBelowGiven = (path: string): boolean => {
    const parent = dirname(path);
    return parent !== path && (given.has(parent) || isBelowGiven(parent));
  };
  const isOutside = (real: string): boolean => !given.has(real) && !isBelowGiven(real);
  const store = await storeFor(paths, { remembers: true });
  const roots = new Map<string, WalkedEntry | undefined>();
  for (const path of [...given].filter((each) => !isBelowGiven(each))) {
    if (isInBucket(path) && !(await store.stat(path)))
      throw refused(`${path}: no such file or directory`, "Check the path.");
    roots.set(path, isInBucket(path) ? await walkBucket(store, path) : walkFrom(path));
  }
  const claims = await claimsOf(standings, store);
  const tally = new Tally();
  const failures: Failure[] = [];
  const outside = new Set<string>();
  /** A second mount can show one folder twice. */
  const entered = new Set<string>();

  const visit = async (entry: WalkedEntry, inherited: Use | undefined): Promise<void> => {
    const { path, kind, identity } = entry;
    if (kind === "link") {
      const target = await unlessFailing(() => realKey(path));
      if (target !== undefined && isOutside(target)) outside.add(target);
    } else if (kind === "file") tally.add(entry, claims.get(path) ?? inherited ?? useOfFile(path));
    else if (!entered.has(identity)) {
      entered.add(identity);
      const use = inherited ?? (await useOfFolder(path, store));
      for (const child of (await unlessFailing(() => entry.entries(), failures)) ?? []) await visit(child, use);
    }
  };
  for (const [path, root] of roots) if (root) await visit(root, await useAround(path, store));
  const linked = [...outside];
  for (const path of claims.keys()) {
    if (isOutside(path) && !linked.some((target) => target === path || isInside(target, path)))
      outside.add(dirname(path));
  }
  return { usage: tally.finish(), hardLinkedBytes: tally.hardLinkedBytes, outside: [...outside], failures };
}
