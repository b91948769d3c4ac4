import { sumOf } from "../../model/collections.ts";
import type { Gauge, Group, Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import * as options from "./options.ts";
import {
  type Choice,
  gapNotes,
  groupOf,
  leading,
  NO_AGES,
  NOT_RUNNING,
  overdueBase,
  type Rowset,
  rounded,
  rowsetsOf,
  stallsOf,
  taskOf,
  versionsOf,
} from "./rowsets.ts";
import { type LevelRules, type SizeLevel, scoreOf, sizeLevels } from "./size-levels.ts";

/** A tablet's rowsets, divided into size levels. */
interface Survey {
  readonly rules: LevelRules;
  readonly levels: readonly SizeLevel[];
  /** The level with the highest score, the later one on a tie. No other is tried. */
  readonly best?: SizeLevel;
}

/** The score from which a shared-data cluster compacts a partition by itself. */
const SCHEDULED_SCORE = 10;

function survey(tree: Tree, rowsets: readonly Rowset[], settings: Settings, forced: boolean): Survey {
  const sharedData = tree.versionFacts?.sharedData === true;
  const duplicateKeys = (settings.get(options.KEYS_TYPE) ?? "dup") === "dup";
  const step = settings.get(options.LEVEL_MULTIPLE);
  const smallestSize = settings.get(options.MIN_LEVEL_SIZE);
  const sparesLarge = duplicateKeys && !sharedData;
  const multiple = sparesLarge ? Math.max(step, settings.get(options.DUP_LEVEL_MULTIPLE)) : step;
  const rules: LevelRules = {
    duplicateKeys,
    multiple,
    smallestSize,
    largestSize: Math.max(1, smallestSize * multiple ** settings.get(options.LEVEL_COUNT)),
    largestBonus: 3 * step,
    needed: forced ? 2 : Math.max(2, Math.min(settings.get(options.MIN_CUMULATIVE), multiple)),
    forced,
    settledSize: sparesLarge && !forced ? 0.8 * settings.get(options.MAX_SEGMENT_SIZE) : Number.POSITIVE_INFINITY,
    nearVersionLimit: rowsets.length > Math.floor(settings.get(options.MAX_VERSIONS) / 10) * 9,
    deleteMayLead: sharedData,
  };
  const levels = sizeLevels(rowsets, rules);
  const best = levels.reduce((a, b) => (scoreOf(b, rules) >= scoreOf(a, rules) ? b : a), levels[0]);
  return { rules, levels, best };
}

/** Why a base compaction is forced, if it is. */
function whyForced(tree: Tree, rowsets: readonly Rowset[], settings: Settings, requested: boolean): string | undefined {
  if (requested) return "a base compaction is requested";
  if (rowsets.length === 0) return undefined;
  const deletes = rowsets.filter((rowset) => rowset.isDelete).length;
  const mostDeletes = Math.floor(settings.get(options.MAX_VERSIONS) / 10);
  if (deletes >= mostDeletes) return `it has ${counted(deletes, "delete version")} (limit ${mostDeletes})`;
  return tree.versionFacts?.sharedData ? undefined : overdueBase(rowsets, settings);
}

/** Why the engine does not look at this tablet at all, if it does not. */
function whyPassedOver(tree: Tree, rowsets: readonly Rowset[], requested: boolean): string | undefined {
  if (tree.versionFacts?.stopped) return NOT_RUNNING;
  if (tree.versionFacts?.sharedData) return undefined;
  if (rowsets.length < 2) return "A tablet with fewer than two rowsets is not compacted.";
  const fresh = rowsets.length === 2 && rowsets[0].last === 1 && rowsets[1].weight === 1;
  return fresh && !requested ? "The empty first rowset and one other are left as they are." : undefined;
}

function choose(
  tree: Tree,
  rowsets: readonly Rowset[],
  settings: Settings,
  { rules }: Survey,
  best: SizeLevel,
): Choice {
  const level = rowsets.slice(best.from, best.to);
  const inputs = tree.versionFacts?.sharedData ? leading(level, settings.get(options.MAX_CUMULATIVE) - 1) : level;
  const score = scoreOf(best, rules);
  const rule = inputs[0].first === 0 ? "base" : "cumulative";
  const deletes = inputs.filter((rowset) => rowset.isDelete).length;
  const reason = [
    `the level with the highest score (${rounded(score)}) has ${counted(best.weight, "sorted part")} (rowsets or overlapping segments), and ${rules.needed} are enough`,
    ...(deletes > 0 ? [`it applies ${counted(deletes, "delete version")}`] : []),
    ...(rules.nearVersionLimit ? ["scores are doubled near the version limit"] : []),
  ].join("; ");
  // A base request forces, which can widen the task. A cumulative request runs whatever is due.
  const forcedBest = rules.forced ? best : survey(tree, rowsets, settings, true).best;
  const sameIfForced = forcedBest?.from === best.from && forcedBest.to === best.to;
  const needsRequest = rules.forced && !whyForced(tree, rowsets, settings, false);
  return {
    inputs,
    rule,
    reason,
    score,
    request: needsRequest || (rule === "base" && sameIfForced) ? "base" : "cumulative",
  };
}

function assumptions(tree: Tree, rowsets: readonly Rowset[], settings: Settings): string[] {
  const ageless = !tree.versionFacts?.sharedData && rowsets.length > 1 && rowsets[0].file.createdAt === undefined;
  return [
    ...(settings.get(options.KEYS_TYPE)
      ? []
      : ["The input gives no key type, so duplicate keys are assumed. Give --keys-type to say."]),
    ...(ageless ? [`${NO_AGES} If it is over a day old, give --compaction-type base.`] : []),
    ...gapNotes(rowsets),
  ];
}

/** `requested`: as on a manual request for a base compaction. */
export function proposeSizeTiered(tree: Tree, settings: Settings, requested: boolean): Proposal {
  const rowsets = rowsetsOf(tree);
  const sharedData = tree.versionFacts?.sharedData === true;
  const passedOver = whyPassedOver(tree, rowsets, requested);
  const forcedBy = whyForced(tree, rowsets, settings, requested);
  const found = survey(tree, rowsets, settings, forcedBy !== undefined);
  const { rules, levels, best } = found;
  const due = best && !passedOver && best.weight >= rules.needed;
  const score = sharedData ? (best?.weight ?? 0) : due ? rounded(sumOf(levels, (level) => scoreOf(level, rules))) : 0;
  const triggers: Gauge[] = [
    {
      label: "sorted parts in the level with the highest score",
      value: best?.weight ?? 0,
      limit: rules.needed,
      unit: "count",
    },
  ];
  if (sharedData)
    triggers.push({
      label: "score at which the cluster schedules it",
      value: score,
      limit: SCHEDULED_SCORE,
      unit: "count",
    });
  const forceNote =
    forcedBy && !requested
      ? `Base compaction is forced because ${forcedBy}. For an older dump, give its time as --now.`
      : undefined;
  const note = passedOver ?? forceNote;
  return {
    tasks: due ? [taskOf(choose(tree, rowsets, settings, found, best), tree, settings)] : [],
    score,
    triggers,
    stalls: stallsOf(tree, settings, score),
    notes: [...(note ? [note] : []), ...assumptions(tree, rowsets, settings)],
  };
}

export function sizeTieredGroups(tree: Tree, settings: Settings, requested: boolean): Group[] {
  const rowsets = rowsetsOf(tree);
  const { rules, levels } = survey(
    tree,
    rowsets,
    settings,
    whyForced(tree, rowsets, settings, requested) !== undefined,
  );
  const groups = levels.map((level) => {
    const members = rowsets.slice(level.from, level.to);
    return groupOf(`${versionsOf(members)}, score ${rounded(scoreOf(level, rules))}`, members);
  });
  const leveled = new Set(groups.flatMap((group) => group.runs.flat()));
  const others = rowsets.filter((rowset) => !leveled.has(rowset.file));
  return others.length > 0 ? [...groups, groupOf("in no level", others)] : groups;
}
