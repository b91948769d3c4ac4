import type { Group, Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import type { Strategy } from "../strategy.ts";
import { baseAndCumulativeGroups, proposeBaseOrCumulative } from "./base-cumulative.ts";
import * as options from "./options.ts";
import { primaryKeyGroups, proposePrimaryKey } from "./primary-key.ts";
import { proposeSizeTiered, sizeTieredGroups } from "./size-tiered.ts";

const hasPrimaryKey = (settings: Settings): boolean => settings.get(options.KEYS_TYPE) === "primary";
const baseRequested = (settings: Settings): boolean => settings.get(options.COMPACTION_TYPE) === "base";

const primaryKey: Strategy = {
  name: "primary-key",
  aliases: ["update"],
  layout: "versions",
  summary: "StarRocks primary-key tablets: merge the size level with the most segments and deleted rows",
  options: [
    ...options.TABLET_OPTIONS,
    ...options.LEVEL_OPTIONS,
    options.UPDATE_THRESHOLD,
    options.UPDATE_RESULT,
    options.MAX_UPDATE,
  ],
  propose: (tree: Tree, settings: Settings): Proposal => proposePrimaryKey(tree, settings, false),
  groups: primaryKeyGroups,
};

/** The engine gives primary-key tablets their own policy, whichever one is configured. */
const sizeTiered: Strategy = {
  name: "size-tiered",
  layout: "versions",
  summary: "StarRocks: merge the stretch of similar rowsets with the highest score",
  options: [
    ...primaryKey.options,
    options.COMPACTION_TYPE,
    options.DUP_LEVEL_MULTIPLE,
    options.MIN_CUMULATIVE,
    options.MAX_CUMULATIVE,
    options.BASE_INTERVAL,
  ],
  propose: (tree: Tree, settings: Settings): Proposal =>
    hasPrimaryKey(settings)
      ? primaryKey.propose(tree, settings)
      : proposeSizeTiered(tree, settings, baseRequested(settings)),
  groups: (tree: Tree, settings: Settings): Group[] =>
    hasPrimaryKey(settings)
      ? primaryKeyGroups(tree, settings)
      : sizeTieredGroups(tree, settings, baseRequested(settings)),
};

const baseCumulative: Strategy = {
  name: "base-cumulative",
  aliases: ["default"],
  layout: "versions",
  summary: "StarRocks with size-tiered off: merge on one side of the cumulative point",
  options: [
    ...options.TABLET_OPTIONS,
    options.MIN_CUMULATIVE,
    options.MAX_CUMULATIVE,
    options.MIN_BASE,
    options.MAX_BASE,
    options.BASE_RATIO,
    options.BASE_INTERVAL,
  ],
  propose: (tree: Tree, settings: Settings): Proposal =>
    hasPrimaryKey(settings) ? primaryKey.propose(tree, settings) : proposeBaseOrCumulative(tree, settings),
  groups: (tree: Tree, settings: Settings): Group[] =>
    hasPrimaryKey(settings) ? primaryKeyGroups(tree, settings) : baseAndCumulativeGroups(tree),
};

const major: Strategy = {
  ...sizeTiered,
  name: "major",
  summary: "StarRocks: what a manual base compaction merges",
  propose: (tree: Tree, settings: Settings): Proposal =>
    hasPrimaryKey(settings) ? proposePrimaryKey(tree, settings, true) : proposeSizeTiered(tree, settings, true),
};

export const VERSION_STRATEGIES: readonly Strategy[] = [sizeTiered, baseCumulative, primaryKey, major];
