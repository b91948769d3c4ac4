import { maxOf, sumOf } from "../../model/collections.ts";
import type { Group, Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { BASE_RATIO, MAX_BASE, MAX_CUMULATIVE, MAX_VERSIONS, MIN_BASE, MIN_CUMULATIVE } from "./options.ts";
import {
  type Choice,
  follows,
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
  weightOf,
} from "./rowsets.ts";

/** Adjacent rowsets that each hold one load: what the engine calls singleton deltas. */
interface Singletons {
  readonly rowsets: Rowset[];
  /** A delete or a merged rowset comes straight after them. */
  readonly blocked: boolean;
}

const isLoad = (rowset: Rowset): boolean => rowset.first === rowset.last && !rowset.isDelete;

/**
 * The stored point, moved past the deletes and merged rowsets that sit on it. It also passes one sorted load
 * in front of such a rowset: the engine's task for that load leaves the data as it is.
 */
function cumulativePoint(tree: Tree, rowsets: readonly Rowset[]): number {
  let point = Math.max(0, Number(tree.versionFacts?.cumulativePoint ?? 0));
  rowsets.forEach((rowset, at) => {
    const next = rowsets.at(at + 1);
    const alone = rowset.weight === 1 && next !== undefined && follows(rowset, next) && !isLoad(next);
    if (rowset.first <= point && point <= rowset.last && (alone || !isLoad(rowset))) point = rowset.last + 1;
  });
  return point;
}

function singletonsIn(rowsets: readonly Rowset[]): Singletons[] {
  const found: Singletons[] = [];
  let loads: Rowset[] = [];
  rowsets.forEach((rowset, at) => {
    if (isLoad(rowset)) loads.push(rowset);
    const next = at + 1 < rowsets.length && follows(rowset, rowsets[at + 1]) ? rowsets[at + 1] : undefined;
    if (loads.length === 0 || (next && isLoad(next))) return;
    found.push({ rowsets: loads, blocked: next !== undefined });
    loads = [];
  });
  return found;
}

function chooseCumulative(after: readonly Rowset[], point: number, settings: Settings): Choice | undefined {
  const needed = settings.get(MIN_CUMULATIVE);
  const singletons = singletonsIn(after).find(
    ({ rowsets, blocked }) => weightOf(rowsets) >= Math.max(2, needed) || (blocked && rowsets[0].first === point),
  );
  if (!singletons) return undefined;
  const inputs = leading(singletons.rowsets, settings.get(MAX_CUMULATIVE) - 1);
  const weight = weightOf(inputs);
  // Unless the task is full, what lies beyond the rowset that ended the singletons adds to the urgency.
  const beyond =
    inputs.length < singletons.rowsets.length ? [] : after.slice(after.indexOf(inputs[inputs.length - 1]) + 2);
  const why = weight >= needed ? `${needed} are enough` : "a delete or a merged rowset follows them";
  const reason = `${counted(weight, "segment")} of single loads lie after the cumulative point (${point}), and ${why}`;
  return { inputs, rule: "cumulative", reason, score: weight + weightOf(beyond) };
}

/** The base compaction that the rowsets before the cumulative point allow, whether or not its score makes it due. */
function baseCandidate(before: readonly Rowset[], settings: Settings): Choice | undefined {
  const unbroken = before.every((rowset, at) => rowset.weight === 1 && (at === 0 || follows(before[at - 1], rowset)));
  if (before.length < 2 || !unbroken || (before.length === 2 && before[0].last === 1)) return undefined;
  const inputs = leading(before, settings.get(MAX_BASE));
  const baseBytes = inputs[0].first === 0 ? inputs[0].file.bytes : 0;
  const growth = (sumOf(inputs, (rowset) => rowset.file.bytes) - baseBytes) / Math.max(baseBytes, 1);
  const ratio = settings.get(BASE_RATIO);
  const overdue = overdueBase(inputs, settings);
  const score = before.length * (growth > ratio ? 1 + growth / ratio : 1) + (overdue ? settings.get(MAX_VERSIONS) : 0);
  const reason = [
    `${counted(before.length, "rowset")} lie before the cumulative point`,
    ...(growth > ratio ? [`the later ones are over ${ratio} times the size of the base`] : []),
    ...(overdue ? [overdue] : []),
    `that scores ${rounded(score)}, and ${settings.get(MIN_BASE)} is enough`,
  ].join("; ");
  return { inputs, rule: "base", reason, score };
}

function sides(tree: Tree, rowsets: readonly Rowset[]): { point: number; before: Rowset[]; after: Rowset[] } {
  const point = cumulativePoint(tree, rowsets);
  return {
    point,
    before: rowsets.filter(({ first }) => first < point),
    after: rowsets.filter(({ first }) => first >= point),
  };
}

export function proposeBaseOrCumulative(tree: Tree, settings: Settings): Proposal {
  const rowsets = rowsetsOf(tree);
  const { point, before, after } = sides(tree, rowsets);
  const candidate = baseCandidate(before, settings);
  const base = candidate && candidate.score >= settings.get(MIN_BASE) ? candidate : undefined;
  const cumulative = chooseCumulative(after, point, settings);
  const moreUrgent = base && base.score > (cumulative?.score ?? 0) ? base : cumulative;
  const choice = tree.versionFacts?.stopped ? undefined : moreUrgent;
  const longest = maxOf(singletonsIn(after), (singletons) => weightOf(singletons.rowsets));
  return {
    tasks: choice ? [taskOf(choice, tree, settings)] : [],
    score: rounded(choice?.score ?? 0),
    triggers: [
      {
        label: "segments after the cumulative point",
        value: longest,
        limit: settings.get(MIN_CUMULATIVE),
        unit: "count",
      },
      { label: "base score", value: candidate?.score ?? 0, limit: settings.get(MIN_BASE), unit: "ratio" },
    ],
    stalls: stallsOf(tree, settings, longest),
    notes: [
      ...(tree.versionFacts?.stopped ? [NOT_RUNNING] : []),
      ...(candidate && before[0].file.createdAt === undefined ? [NO_AGES] : []),
      ...gapNotes(rowsets),
    ],
  };
}

export function baseAndCumulativeGroups(tree: Tree): Group[] {
  const { point, before, after } = sides(tree, rowsetsOf(tree));
  const groups = [groupOf(`base, before ${point}`, before), groupOf(`cumulative, from ${point}`, after)];
  return groups.filter((group) => group.runs.length > 0);
}
