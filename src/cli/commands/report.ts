import { resolve } from "node:path";
import { likelyGain, worthSampling } from "../../compaction/gain.ts";
import { planTree, withTombstones } from "../../compaction/planner.ts";
import { statsOf, worstFirst } from "../../compaction/stats.ts";
import type { Discovery } from "../../engines/discover.ts";
import { findEngine } from "../../engines/registry.ts";
import { asFailure, usage } from "../../model/errors.ts";
import { integer, option } from "../../model/options.ts";
import { printable } from "../../model/text.ts";
import { secondsToNanos } from "../../model/time.ts";
import type { Tree } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import { Diagnostics } from "../../operations/diagnostics.ts";
import { accountOf } from "../../operations/du.ts";
import { named, STRATEGY, withShort } from "../../operations/flags.ts";
import { findTrees } from "../../operations/load.ts";
import { identityOf, labelOf } from "../../operations/names.ts";
import type { Call } from "../../operations/operation.ts";
import { warnOfIdleFlags } from "../../operations/planning.ts";
import { saveOutput } from "../../operations/save.ts";
import { statOf } from "../../storage/files.ts";
import { STANDARD_INPUT } from "../../storage/text.ts";
import type { Command, Outcome } from "../command.ts";
import type { ReportData, TreeData } from "../report/data.ts";
import { pageOf } from "../report/html.ts";
import { simulationData } from "../report/simulation-data.ts";
import { treeData } from "../report/tree-data.ts";
import { type Block, line } from "../terminal/blocks.ts";
import { showSecond } from "../views/files.ts";
import type { TreeHistory } from "../views/history.ts";
import { showPath } from "../views/trees.ts";
import { historyOf } from "./history.ts";

const OUT = withShort("o", option("out", "the HTML file to write (required)", named("file"), undefined));
const SIMULATED = option("simulate", "how many trees, worst first, get simulation curves", integer(0), 3);

const MOST_ADVICE = 3;

/** A history that cannot be read gives a warning, and the page is made without it. */
async function historyIfAny(tree: Tree, { diagnostics }: Call): Promise<TreeHistory | undefined> {
  try {
    return findEngine(tree.engine).history ? await historyOf(tree) : undefined;
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    diagnostics.warn(`The history is left out: ${failure.message}.`, tree);
    return undefined;
  }
}

function gravityOf({ troubles }: TreeData): number {
  return troubles.some(({ grave }) => grave) ? 2 : Math.min(1, troubles.length);
}

/** What `du` says, less its warnings: a folder that cannot be measured does not fail the report. */
async function diskOf(found: Discovery, call: Call): Promise<ReportData["disk"]> {
  if (call.paths.includes(STANDARD_INPUT) || !found.trees.some(({ path }) => statOf(path)?.isDirectory()))
    return undefined;
  const { usage: kinds, freeBytes } = await accountOf({ ...call, diagnostics: new Diagnostics() }, found);
  const shown = kinds.map(({ advice, ...kind }) => ({
    ...kind,
    advice: advice.slice(0, MOST_ADVICE).map(({ text }) => printable(text)),
  }));
  return { usage: shown.filter(({ bytes }) => bytes > 0), freeBytes };
}

export const command: Command = {
  description:
    "Writes one HTML page that works offline: what is wrong, where the disk went, each tree's figures, its files as bars before and after the plan, " +
    "a slider through its history, and simulated strategies side by side. It never changes the directory.",
  options: [OUT, SIMULATED],
  explainsStrategies: true,
  examples: [
    ["lsmctl report /data --out report.html", "Every tree, worst first"],
    ["lsmctl report /data --tree '*cpu*' --strategy swcs --window 1h -o cpu.html", "Before and after another strategy"],
  ],
  async run(call: Call): Promise<Outcome> {
    const { settings, diagnostics } = call;
    const out = settings.get(OUT);
    if (out === undefined) throw usage("report needs a file to write", "Add --out report.html.");
    const { trees, broken } = await findTrees(call);
    for (const tree of broken) diagnostics.fail(tree.failure, tree);
    warnOfIdleFlags(trees, call);
    const samples = worthSampling(trees);
    const entries = await diagnostics.eachTree(trees, async (loaded) => {
      const tree = loaded.missing?.length ? loaded : await withTombstones(loaded);
      const plan = await planTree(tree, settings, settings.get(STRATEGY));
      const stats = await statsOf(plan, samples(loaded));
      const gain = await likelyGain(plan, samples(loaded));
      const history = await historyIfAny(tree, call);
      return { tree, stats, events: history?.events, data: treeData(plan, stats, gain.bytes, history) };
    });
    entries.sort((a, b) => gravityOf(b.data) - gravityOf(a.data) || worstFirst(a.stats, b.stats));
    if (entries.length === 0) return { json: (): object => ({ trees: [] }), view: (): Block[] => [] };
    const drawn = new Set(entries.map(({ tree }) => labelOf(tree)));
    const page = pageOf({
      madeAt: `${showSecond(secondsToNanos(settings.now))} UTC`,
      trees: entries.map(({ tree, events, data }, rank) =>
        rank < settings.get(SIMULATED) ? { ...data, simulation: simulationData(tree, events, settings.flags) } : data,
      ),
      disk: await diskOf({ trees, broken }, call),
      errors: [
        ...broken.map(({ failure }) => showPath(failure.message)),
        ...trees
          .map(labelOf)
          .filter((label) => !drawn.has(label))
          .map((label) => `${label}: it could not be planned`),
      ].map(printable),
    });
    saveOutput(out, page, trees);
    const bytes = Buffer.byteLength(page);
    return {
      json: (): object => ({ out: resolve(out), bytes, trees: entries.map(({ tree }) => identityOf(tree)) }),
      view: (): Block[] => [
        line(`Wrote ${out}: ${counted(entries.length, "tree")}, ${showSize(bytes)}. Open it in a browser.`),
      ],
    };
  },
};
