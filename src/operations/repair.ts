import { basename, dirname } from "node:path";
import { undoablesInBucket } from "../compaction/bucket/kept.ts";
import { keptFoldersIn, newRun, partOf } from "../compaction/kept.ts";
import { admitProposal, strategyFor } from "../compaction/planner.ts";
import { damageOf, dropFiles, names, rewritePointer } from "../compaction/repair.ts";
import { assertEditable } from "../compaction/rescue.ts";
import type { Discovery } from "../engines/discover.ts";
import { ENGINES, findEngine } from "../engines/registry.ts";
import type { SessionContext } from "../engines/session.ts";
import { groupBy } from "../model/collections.ts";
import { damaged, type Failure, refused, usage } from "../model/errors.ts";
import { option, SWITCH } from "../model/options.ts";
import type { SstFile, Tree } from "../model/tree.ts";
import type { Disk } from "../storage/disk.ts";
import { exists } from "../storage/files.ts";
import { isInBucket, keyOf, realKey } from "../storage/keys.ts";
import { outstandingLoan } from "../storage/loan.ts";
import { Diagnostics } from "./diagnostics.ts";
import { ENGINE, named, repeatable } from "./flags.ts";
import { fileJson } from "./inspect.ts";
import { findTrees } from "./load.ts";
import { identityOf, type TreeIdentity } from "./names.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import type { RepairResult, RepairStep } from "./results.ts";
import { contextOf, readUnlessDamaged } from "./undo.ts";

export interface Step extends Omit<RepairStep, keyof TreeIdentity | "atRisk"> {
  readonly tree: TreeIdentity;
  readonly dropped?: { readonly tree: Tree; readonly file: SstFile };
}

export interface Repairs {
  readonly trees: readonly TreeIdentity[];
  readonly steps: readonly Step[];
}

const DROP = repeatable(
  option("drop", "take this missing or damaged data file out; may be repeated", named("file"), undefined),
);
const APPLY = option("apply", "carry it out; without this, nothing changes", SWITCH, false);

/** The damage that loading warns of is what the steps are about, so it is not said twice. */
const look = (call: Call): Promise<Discovery> =>
  findTrees({ ...call, skipsDerived: true, diagnostics: new Diagnostics() }, "outermost");

async function mendPointers({ trees, broken }: Discovery, call: Call, context: SessionContext): Promise<Step[]> {
  const suspects = [...broken.filter(({ failure }) => failure.kind === "damaged"), ...trees];
  const directories = [...groupBy(suspects, ({ path }) => path).values()].map(([first]) => first);
  const steps = await call.diagnostics.eachTree(directories, async (tree): Promise<Step[]> => {
    const fix = await ENGINES.find(({ name }) => name === tree.engine)?.pointerFix?.(tree.path);
    if (!fix) return [];
    const applies = call.settings.get(APPLY);
    if (applies) await rewritePointer(tree.engine, fix, context);
    const file = basename(fix.path);
    const manifest = fix.text.trim();
    return [{ tree, action: "rewrite", file, cause: fix.cause, manifest, status: applies ? "done" : "planned" }];
  });
  return steps.flat();
}

/** The trees that can be edited, with those that one damaged file kept from opening. */
async function salvaged({ trees, broken }: Discovery, call: Call): Promise<Tree[]> {
  const { settings, diagnostics } = call;
  const more = await diagnostics.eachTree(broken, ({ engine, path, failure }) => {
    const salvage = failure.kind === "damaged" && ENGINES.find(({ name }) => name === engine)?.salvage;
    if (!salvage) throw failure;
    return salvage(path, settings, settings.get(ENGINE) !== undefined);
  });
  const writable = [...trees, ...more.flat()].filter(({ engine }) => findEngine(engine).openSession);
  return diagnostics.eachTree(writable, (tree) => {
    // Files on a disk that is only unmounted are not lost.
    const loan = outstandingLoan(tree.path);
    if (loan?.isLost) throw loan.failure;
    return tree;
  });
}

function idsIn({ files, missing = [] }: Tree): string[] {
  return [...new Set([...files.map(({ id }) => id), ...missing])];
}

/** The live file that `--drop` means: by its id, its name or its path. Any component stands for its SSTable. */
function findFile(given: string, trees: readonly Tree[]): { tree: Tree; id: string } {
  const name = basename(given);
  const folder = given === name ? undefined : dirname(keyOf(given));
  const isThere = ({ path }: Tree): boolean =>
    !folder || folder === path || (exists(folder) && realKey(folder) === realKey(path));
  const isMeant = (id: string): boolean => name === id || name.startsWith(`${id}.`) || name.startsWith(`${id}-`);
  const found = trees.filter(isThere).flatMap((tree) => idsIn(tree).flatMap((id) => (isMeant(id) ? { tree, id } : [])));
  if (found.length === 1) return found[0];
  if (found.length > 1)
    throw usage(`${found.length} trees have a file ${name}`, "Give --drop its path, or add --tree.");
  throw refused(`${given} is not a live data file of these trees`, "`lsmctl verify` names the damaged files.");
}

function dropStep(tree: Tree, id: string, cause: string, status: Step["status"]): Step {
  const file = tree.files.find((each) => each.id === id) ?? { id, level: 0, bytes: 0 };
  return { tree, action: "drop", file: id, cause, status, dropped: { tree, file } };
}

/** Every named file has to be missing or damaged, or nothing is done. */
async function namedDrops(trees: readonly Tree[], { every, settings }: Call): Promise<Step[]> {
  const steps: Step[] = [];
  for (const { tree, id } of every(DROP).map((given) => findFile(given, trees))) {
    const cause = await damageOf(tree, id, settings);
    if (!cause)
      throw refused(`${tree.path}: ${id} is sound, so it is not dropped`, "`lsmctl verify` names the damaged files.");
    if (!steps.some((step) => step.tree === tree && step.file === id)) steps.push(dropStep(tree, id, cause, "planned"));
  }
  return steps;
}

/** The files that keep the tree from opening, as far as metadata shows. Throws at damage that no drop would mend. */
async function suspectsIn(tree: Tree, { settings }: Call): Promise<Step[]> {
  if (tree.missing?.length)
    return tree.missing.map((id) => dropStep(tree, id, "it is missing, or cannot be opened", "needs-drop"));
  const { cannotWrite } = await admitProposal(tree, strategyFor(tree), { tasks: [] }, settings.over(tree.options));
  if (cannotWrite?.kind !== "damaged") return [];
  const file = tree.files.find(({ id }) => names(cannotWrite.message, tree, id));
  const cause = file && (await damageOf(tree, file.id, settings));
  if (cause) return [dropStep(tree, file.id, cause, "needs-drop")];
  throw cannotWrite;
}

async function obstacleTo({ file }: Step, tree: Tree, { settings }: Call): Promise<Failure | undefined> {
  return findEngine(tree.engine).obstacleToDrop?.(tree, file, settings);
}

/** Reports the others, each cause once. */
async function droppableAmong(suspects: readonly Step[], tree: Tree, call: Call): Promise<Step[]> {
  const droppable: Step[] = [];
  const obstacles = new Map<string, Failure>();
  for (const step of suspects) {
    const obstacle = await obstacleTo(step, tree, call);
    if (obstacle) obstacles.set(obstacle.message, obstacle);
    else droppable.push(step);
  }
  for (const obstacle of obstacles.values()) call.diagnostics.fail(obstacle, tree);
  return droppable;
}

async function hasKeptInputs(tree: Tree, context: SessionContext): Promise<boolean> {
  const kept = isInBucket(tree.path)
    ? await undoablesInBucket(tree, context)
    : keptFoldersIn(tree.path).map(readUnlessDamaged);
  const receipts = kept.flatMap(({ receipt }) => receipt ?? []);
  return receipts.some(
    ({ run, parts }) => run.command === "compact" && parts.some(({ part }) => part === partOf(tree)),
  );
}

const TRY_UNDO =
  "A `compact` kept this tree's inputs. If it wrote the missing or damaged file, `lsmctl undo` replaces that without losing a row. Try it before --drop.";

async function mendTrees(trees: readonly Tree[], call: Call, context: SessionContext): Promise<Step[]> {
  const { settings, diagnostics } = call;
  const asked = await namedDrops(trees, call);
  const run = newRun("repair");
  const steps = await diagnostics.eachTree(trees, async (tree): Promise<Step[]> => {
    const own = asked.filter((step) => step.tree === tree);
    const ids = own.map(({ file }) => file);
    for (const step of own) {
      const obstacle = await obstacleTo(step, tree, call);
      if (obstacle) throw obstacle;
    }
    const suspects = (await suspectsIn(tree, call)).filter(({ file }) => !ids.includes(file));
    if (own.length + suspects.length > 0 && (await hasKeptInputs(tree, context))) diagnostics.warn(TRY_UNDO, tree);
    const others = await droppableAmong(suspects, tree, call);
    if (own.length > 0) await assertEditable(tree, settings);
    if (!settings.get(APPLY)) return [...own, ...others];
    const setAsideIn = own.length > 0 ? await dropFiles(tree, ids, run, context) : undefined;
    for (const { file, cause } of others)
      diagnostics.fail(damaged(`${file} is still in the tree: ${cause}`, `Restore it, or give --drop ${file}.`), tree);
    return [...own.map((step): Step => ({ ...step, status: "done", setAsideIn })), ...others];
  });
  return steps.flat();
}

/** `disk` is for tests of faults. */
export async function repairTrees(call: Call, disk?: Disk): Promise<Repairs> {
  const context = await contextOf(call, disk);
  let found = await look(call);
  const rewrites = await mendPointers(found, call, context);
  if (rewrites.some(({ status }) => status === "done")) found = await look(call);
  // A directory whose pointer is still wrong has had its say.
  const stuck = [...rewrites.filter(({ status }) => status !== "done"), ...call.diagnostics.errors];
  const isOpen = ({ path }: TreeIdentity): boolean => !stuck.some(({ tree }) => tree?.path === path);
  const trees = await salvaged({ trees: found.trees.filter(isOpen), broken: found.broken.filter(isOpen) }, call);
  const isStopped = trees.length === 0 && call.diagnostics.errors.length > 0;
  const drops = isStopped ? [] : await mendTrees(trees, call, context);
  return { trees: [...found.trees, ...found.broken], steps: [...rewrites, ...drops] };
}

export const REPAIR = {
  options: [DROP, APPLY],
  run: (call: Call): Promise<Repairs> => repairTrees(call),
  json: ({ trees, steps }: Repairs): Fields<RepairResult> => ({
    trees: trees.map(identityOf),
    steps: steps.map(({ tree, dropped, ...step }) => ({
      ...identityOf(tree),
      ...step,
      atRisk: dropped && fileJson(dropped.tree, dropped.file),
    })),
  }),
} satisfies Operation<Repairs, Fields<RepairResult>>;
