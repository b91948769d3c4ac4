import { strategyFor } from "../compaction/planner.ts";
import { ENGINES } from "../engines/registry.ts";
import { type Failure, refused, usage } from "../model/errors.ts";
import type { OptionSpec } from "../model/options.ts";
import { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { FORCE } from "../strategies/levels/options.ts";
import { RANGE_FLAGS } from "../strategies/range.ts";
import { STRATEGIES } from "../strategies/registry.ts";
import type { Strategy } from "../strategies/strategy.ts";
import { STRATEGY } from "./flags.ts";
import type { Call } from "./operation.ts";

/** Flags that only `major` reads, as in `tikv-ctl compact` and `ldb compact`, which have no other strategy. */
const MANUAL_FLAGS = ["from", "to", "bottommost"];

function declares({ options }: { options: readonly OptionSpec[] }, name: string): boolean {
  return options.some((spec) => spec.name === name);
}

/** Without `--strategy`, a range or `--bottommost` asks for `major`. */
export function withImpliedStrategy(trees: readonly Tree[], call: Call): Call {
  const { flags, now } = call.settings;
  const implies = (name: string): boolean =>
    name in flags && trees.every((tree) => declares(strategyFor(tree, "major"), name));
  if (STRATEGY.name in flags || !MANUAL_FLAGS.some(implies)) return call;
  return { ...call, settings: new Settings({ ...flags, [STRATEGY.name]: "major" }, now) };
}

/**
 * Warns of a flag that belongs to another strategy or engine, such as `--window` where the strategy has none.
 * A range is an error instead: without it, more would be rewritten than was asked for.
 */
export function warnOfIdleFlags(trees: readonly Tree[], { settings, diagnostics }: Call): void {
  const distinctTrees = [
    ...new Map(trees.map((tree) => [`${tree.engine} ${tree.layout} ${tree.strategy}`, tree])).values(),
  ];
  for (const name of Object.keys(settings.flags)) {
    const readers = [...STRATEGIES, ...ENGINES].filter((reader) => declares(reader, name));
    const strategyOf = (tree: Tree): Strategy => strategyFor(tree, settings.get(STRATEGY));
    const reads = (tree: Tree): boolean =>
      readers.some((reader) => reader.name === tree.engine || reader === strategyOf(tree));
    const unranged = RANGE_FLAGS.includes(name) && distinctTrees.find((tree) => !reads(tree));
    if (unranged)
      throw usage(
        `${strategyOf(unranged).name} cannot keep to --${name} on ${unranged.name}`,
        `Leave --${name} out, or choose a --strategy that takes a range.`,
      );
    if (readers.length === 0 || trees.length === 0 || distinctTrees.some(reads)) continue;
    const owners = [...new Set(readers.map((reader) => reader.name))].join(", ");
    diagnostics.warn(`--${name} has no effect here: it is an option of ${owners}.`);
  }
}

/** Warns of `--from` and `--to`, in an operation that always takes whole trees. */
export function warnOfIdleRange({ settings, diagnostics }: Call): void {
  for (const name of RANGE_FLAGS) {
    if (name in settings.flags) diagnostics.warn(`--${name} has no effect here: this command takes whole trees.`);
  }
}

/** The failure to report if the strategy proposes nothing only because `--force` is missing. */
export function needOfForce(tree: Tree, { settings }: Call): Failure | undefined {
  const strategy = strategyFor(tree, settings.get(STRATEGY));
  if (!declares(strategy, FORCE.name)) return undefined;
  const { tasks, notes = [] } = strategy.propose(tree, settings.over(tree.options));
  const forced = new Settings({ ...settings.flags, [FORCE.name]: "true" }, settings.now, tree.options);
  if (tasks.length > 0 || strategy.propose(tree, forced).tasks.length === 0) return undefined;
  return refused(`${strategy.name} needs --force here`, notes.join(" "));
}
