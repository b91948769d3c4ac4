import { worthSampling } from "../compaction/gain.ts";
import { planTree, withTombstones } from "../compaction/planner.ts";
import { statsOf, type TreeStats, worstFirst } from "../compaction/stats.ts";
import { ENGINES, findEngine } from "../engines/registry.ts";
import { choice, option } from "../model/options.ts";
import { compare } from "../model/span.ts";
import { notesOn, type Tree } from "../model/tree.ts";
import { STRATEGY } from "./flags.ts";
import { findTrees } from "./load.ts";
import { MEASURES } from "./measures.ts";
import { identityOf, labelOf } from "./names.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import { warnOfIdleFlags } from "./planning.ts";
import type { Figures, MeasuredTree, StatsResult } from "./reading-results.ts";

const SORT_KEYS = choice("name", ...MEASURES.map(({ name }) => name));
/** The table's headings, where they are not the figure's name. */
const HEADINGS: ReadonlyMap<string, string> = new Map([
  ["tree", "name"],
  ["size", "bytes"],
  ["readamp", "readAmplification"],
  ["spaceamp", "spaceAmplification"],
  ["tasks", "pendingTasks"],
  ["pending", "pendingBytes"],
  ["stall", "stallRatio"],
  ["reclaimable", "reclaimableBytes"],
  ["logs", "logBytes"],
  ["blobs", "blobBytes"],
  ["blobgarbage", "blobGarbageBytes"],
]);
const SORT = option(
  "sort",
  "order by name, or by a column or figure with the largest first",
  {
    ...SORT_KEYS,
    parse(text: string): string | undefined {
      const word = text.toLowerCase().replace(/[-_ ]/g, "");
      return SORT_KEYS.parse(HEADINGS.get(word) ?? word);
    },
  },
  undefined,
);

/** A tree that lacks the figure comes last. */
function orderBy(key: string): (a: TreeStats, b: TreeStats) => number {
  const measure = MEASURES.find(({ name }) => name === key);
  return (a, b) =>
    measure ? (measure.of(b) ?? -1) - (measure.of(a) ?? -1) : compare(labelOf(a.tree), labelOf(b.tree));
}

/** The figures of each chosen tree, worst first. One whose metadata shows damage has them too, and counts as failed. */
export async function loadStats(call: Call, sampled: "all" | "largest" | "none"): Promise<TreeStats[]> {
  const { settings, diagnostics } = call;
  const { trees, broken, store } = await findTrees(call);
  for (const tree of broken) diagnostics.fail(tree.failure, tree);
  warnOfIdleFlags(trees, call);
  const samples = sampled === "largest" ? worthSampling(trees) : (): boolean => sampled === "all";
  const measure = async (loaded: Tree): Promise<TreeStats> => {
    const tree = loaded.missing?.length ? loaded : await withTombstones(loaded);
    const figures = await statsOf(await planTree(tree, settings, settings.get(STRATEGY)), samples(loaded));
    if (figures.damage) diagnostics.fail(figures.damage, tree);
    return figures;
  };
  const footers = { depth: 0, wanted: ENGINES.flatMap(({ reads }) => reads?.footers ?? []) };
  const stats: TreeStats[] = [];
  // Other engines do not read through the store, and may have a thousand trees in one folder.
  const folderOf = ({ engine, path }: Tree): string | undefined => (findEngine(engine).reads ? path : undefined);
  for await (const some of store.inBatches?.(trees, folderOf, footers) ?? [trees])
    for (const figures of await diagnostics.eachTree(some, measure)) stats.push(figures);
  return stats.sort((a, b) => worstFirst(a, b) || b.readAmplification - a.readAmplification);
}

function treeJson(stats: TreeStats): MeasuredTree {
  const figures = Object.fromEntries(MEASURES.map((measure) => [measure.name, measure.of(stats) ?? null])) as Figures;
  const { tree, strategy, triggers, stalls, basis } = stats;
  return { ...identityOf(tree), strategy, ...figures, estimatedFrom: basis, triggers, stalls };
}

export const STATS = {
  options: [SORT],
  async run(call: Call): Promise<TreeStats[]> {
    const trees = await loadStats(call, "largest");
    for (const { tree, pendingTasks } of trees) {
      for (const note of notesOn(tree, pendingTasks === 0)) call.diagnostics.warn(note, tree);
    }
    const key = call.settings.get(SORT);
    return key === undefined ? trees : trees.sort(orderBy(key));
  },
  json: (trees: TreeStats[]): Fields<StatsResult> => ({ trees: trees.map(treeJson) }),
} satisfies Operation<TreeStats[], Fields<StatsResult>>;
