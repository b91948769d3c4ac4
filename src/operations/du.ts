import { dirname } from "node:path";
import { planTree, type TreePlan } from "../compaction/planner.ts";
import { stagingSpace } from "../compaction/scratch-dir.ts";
import type { DiskUsage, KindUsage } from "../compaction/usage.ts";
import type { Discovery } from "../engines/discover.ts";
import { findEngine } from "../engines/registry.ts";
import type { Standing, UsageKind } from "../engines/usage.ts";
import { asFailure, refused } from "../model/errors.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { MIB, showSize } from "../model/units.ts";
import { realDisk } from "../storage/disk.ts";
import { exists } from "../storage/files.ts";
import { isInBucket } from "../storage/keys.ts";
import { Diagnostics } from "./diagnostics.ts";
import { PART, STRATEGY } from "./flags.ts";
import { choosesTrees, findTrees, pathsOf } from "./load.ts";
import { identityOf, namesOf } from "./names.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import type { DuResult } from "./reading-results.ts";

export type Account = Fields<DuResult>;

/** A folder in which nothing is recognised, or a tree that cannot be opened, still has bytes to account for. */
async function treesBelow(call: Call): Promise<Discovery> {
  try {
    const found = await findTrees({ ...call, diagnostics: new Diagnostics() });
    for (const tree of found.broken)
      call.diagnostics.warn(`Its files are judged by their names alone: ${tree.failure.message}.`, tree);
    return found;
  } catch (error) {
    const failure = asFailure(error);
    if (failure?.kind !== "refused" || choosesTrees(call)) throw error;
    call.diagnostics.warn(`${failure.message}.`);
    return { trees: [], broken: [] };
  }
}

function standingOf(tree: Tree, plan?: TreePlan): Standing {
  const drops = plan?.tasks.filter(({ kind, cannotExecute }) => kind === "drop" && !cannotExecute) ?? [];
  const expired = new Set(drops.flatMap(({ inputs }) => inputs.map(({ id }) => id)));
  return { tree, compacts: plan !== undefined && !plan.cannotWrite, expired };
}

async function standingsOf(trees: readonly Tree[], { settings }: Call): Promise<Standing[]> {
  const paths = new Set(trees.map(({ path }) => path));
  const isInAnother = (path: string): boolean =>
    dirname(path) !== path && (paths.has(dirname(path)) || isInAnother(dirname(path)));
  const standings: Standing[] = [];
  for (const tree of trees) {
    try {
      // `compact` passes over a database inside another.
      const plan = isInAnother(tree.path) ? undefined : await planTree(tree, settings, settings.get(STRATEGY));
      standings.push(standingOf(tree, plan));
    } catch (error) {
      if ((asFailure(error)?.kind ?? "usage") === "usage") throw error;
      standings.push(standingOf(tree));
    }
  }
  return standings;
}

/** With `--tree`, `--exclude` or `--part`, only the directories of the chosen trees are measured. */
async function measure(
  call: Call,
  trees: readonly { path: string }[],
  standings: readonly Standing[],
): Promise<DiskUsage> {
  const { measureUsage } = await import("../compaction/usage.ts");
  const paths =
    choosesTrees(call) || call.settings.get(PART)
      ? trees.map(({ path }) => path).filter((path) => isInBucket(path) || exists(path))
      : await pathsOf(call);
  return measureUsage(paths, standings);
}

/** The account of the paths in which `found` was found. */
export async function accountOf(call: Call, { trees, broken }: Discovery): Promise<Account> {
  const { diagnostics, all } = call;
  const paths = await pathsOf(call);
  const found = [...trees, ...broken];
  const { usage, hardLinkedBytes, outside, failures } = await measure(call, found, await standingsOf(trees, call));
  for (const failure of failures) diagnostics.fail(failure);
  if (outside.length > 0)
    diagnostics.warn(
      `Links or trees lead to ${namesOf(outside, all)}, which is counted only if it is given as a path too.`,
    );
  return {
    trees: found.map(identityOf),
    usage,
    totalBytes: totalBytes(usage),
    hardLinkedBytes,
    freeBytes: paths.reduce(
      (least, path) => Math.min(least, isInBucket(path) ? stagingSpace(call.settings) : realDisk.freeBytes(path)),
      Number.POSITIVE_INFINITY,
    ),
  };
}

export const DU = {
  options: [],
  async run(call: Call): Promise<Account> {
    const absent = (await pathsOf(call)).find((path) => !isInBucket(path) && !exists(path));
    if (absent !== undefined) throw refused(`${absent}: no such file or directory`, "Check the path.");
    return accountOf(call, await treesBelow(call));
  },
  json: (account: Account): Account => account,
} satisfies Operation<Account, Account>;

/** Kinds that are worth a look when they are large, although only the engine or the operator can free them. */
const OPERATORS_KINDS: readonly UsageKind[] = ["logs", "snapshots", "dropped", "caches", "text-logs", "kept"];
/** Reclaimable bytes are mentioned from this share of the live files on, or from this size. */
const NOTABLE_SHARE = 0.05;
const NOTABLE_BYTES = 64 * MIB;
/** The operator's kinds are mentioned once they outweigh the live files, and have this size. */
const LARGE_BYTES = 8 * MIB;

/**
 * For a `plan` or `compact` that had nothing to do in these trees: a sentence on the space that `du` could explain.
 * It never fails, since the command's own work is done.
 */
export async function spaceHint(
  call: Call,
  idle: readonly Pick<Standing, "tree" | "compacts">[],
): Promise<string | undefined> {
  const trees = idle.map(({ tree }) => tree);
  // A hint is not worth listing a bucket again.
  if (!trees.some(({ engine, path }) => findEngine(engine).openSession && !isInBucket(path))) return undefined;
  const standings = idle.map(({ tree, compacts }) => ({ tree, compacts, expired: new Set<string>() }));
  const usage = (await measure(call, trees, standings).catch(() => undefined))?.usage ?? [];
  const liveBytes = totalBytes(usage.filter(({ kind }) => kind === "live"));
  const describe = ({ kind, bytes, reclaimableBytes }: KindUsage): string | [] => {
    if (reclaimableBytes > Math.min(NOTABLE_SHARE * liveBytes, NOTABLE_BYTES))
      return `${showSize(reclaimableBytes)} reclaimable in ${kind}`;
    const isLarge = OPERATORS_KINDS.includes(kind) && bytes > Math.max(liveBytes, LARGE_BYTES);
    return isLarge ? `${showSize(bytes)} in ${kind}` : [];
  };
  const findings = usage.flatMap(describe);
  if (findings.length === 0) return undefined;
  return `Beside the live files there is ${findings.join(", ")}. \`lsmctl du\` shows what would free it.`;
}
