import { BOOLEAN, integer, option, type ValueType } from "../../model/options.ts";
import type { OutputSpec } from "../../model/plan.ts";
import type { LevelView } from "./level-view.ts";
import {
  LEVEL_BASE,
  LEVEL_MULTIPLIER,
  level0Trigger,
  TARGET_FILE_MULTIPLIER,
  TARGET_FILE_SIZE,
  writtenSince,
} from "./options.ts";

const FACTORS: ValueType<readonly number[]> = {
  placeholder: "n:n:...",
  expects: "whole numbers of 1 or more, such as 1:1:2",
  parse(text: string): number[] | undefined {
    const terms = text.replace(/^\{|\}$/g, "").split(/[:,]/);
    const factors = terms.filter((term) => term !== "").map((term) => integer(1).parse(term));
    return factors.every((factor) => factor !== undefined) ? factors : undefined;
  },
  show: (factors: readonly number[]): string => factors.join(":"),
};

const ADDITIONAL = option(
  "max-bytes-for-level-multiplier-additional",
  "further growth of the static target after each level",
  FACTORS,
  undefined,
);
const DYNAMIC = option(
  "level-compaction-dynamic-level-bytes",
  "derive the level targets from the largest level",
  BOOLEAN,
  undefined,
);

export const TARGET_OPTIONS = [LEVEL_BASE, LEVEL_MULTIPLIER, ADDITIONAL, DYNAMIC];

/** How large RocksDB wants each level to be. */
export interface Targets {
  readonly dynamic: boolean;
  /** The level that level 0 compacts into. */
  readonly base: number;
  /** By level. Infinite above the base level. */
  readonly bytes: readonly number[];
  /** The levels from 1 to this one are more than the data needs, and are drained. */
  readonly unneeded: number;
}

function staticTargets({ levels, last, settings }: LevelView): Targets {
  const bytes = [Number.POSITIVE_INFINITY, settings.get(LEVEL_BASE)];
  for (let level = 1; level < levels.length - 1; level++)
    bytes.push(Math.floor(bytes[level] * settings.get(LEVEL_MULTIPLIER)) * (settings.get(ADDITIONAL)?.[level] ?? 1));
  return { dynamic: false, base: Math.min(1, last), bytes, unneeded: 0 };
}

function dynamicTargets({ tree, levels, last, settings }: LevelView): Targets {
  const bytes = levels.map(() => Number.POSITIVE_INFINITY);
  let base = levels.findIndex((level) => level.number > 0 && level.count > 0);
  if (base < 0) return { dynamic: true, base: last, bytes, unneeded: 0 };

  const most = settings.get(LEVEL_BASE);
  const multiplier = settings.get(LEVEL_MULTIPLIER);
  const least = Math.floor(most / multiplier);
  let size = Math.max(...levels.slice(1).map((level) => level.bytes));
  let unneeded = 0;
  for (let level = levels.length - 2; level >= base; level--) {
    size = Math.floor(size / multiplier);
    if (size <= least) unneeded ||= level;
  }
  size = Math.max(size, least + 1);
  for (; base > 1 && size > most; base--) size = Math.floor(size / multiplier);
  size = Math.min(size, most);
  for (let level = base; level < levels.length; level++, size = Math.floor(size * multiplier))
    bytes[level] = Math.max(size, most);
  const drains = writtenSince(tree, 8, 2) ?? true;
  return { dynamic: true, base: Math.min(base, last), bytes, unneeded: drains ? unneeded : 0 };
}

export function targetsOf(view: LevelView): Targets {
  const dynamic = view.settings.get(DYNAMIC) ?? writtenSince(view.tree, 8, 4);
  return dynamic ? dynamicTargets(view) : staticTargets(view);
}

/** Level 0 is never cut into several files. `firstLevel` is the one that gets the base file size. */
export function outputAt({ settings }: LevelView, level: number, firstLevel: number = 1): OutputSpec {
  if (level === 0) return { level };
  const growth = settings.get(TARGET_FILE_MULTIPLIER) ** Math.max(0, level - firstLevel);
  return { level, maxFileBytes: Math.min(settings.get(TARGET_FILE_SIZE) * growth, Number.MAX_SAFE_INTEGER) };
}

/** RocksDB's `estimate-pending-compaction-bytes`: each level's excess, carried down, with what it would rewrite. */
export function pendingBytes({ levels, settings }: LevelView, targets: Targets): number {
  if (levels.length === 1) return 0;
  const due = levels[0].count >= level0Trigger(settings) || levels[0].bytes >= settings.get(LEVEL_BASE);
  let carried = due ? levels[0].bytes : 0;
  let pending = carried;
  for (let level = targets.base; level < levels.length - 1; level++) {
    if (due && level === targets.base) pending += levels[level].bytes;
    const size = levels[level].bytes + carried;
    const below = levels[level + 1].bytes;
    carried = Math.max(0, size - targets.bytes[level]);
    if (carried > 0 && below > 0) pending += Math.floor(carried * (below / size + 1));
  }
  return pending;
}
