import type { OptionSpec } from "../../model/options.ts";
import type { Gauge, OutputSpec, Proposal } from "../../model/plan.ts";
import { filesOf, type SstFile } from "../../model/tree.ts";
import { counted, KIB, MIB, showCount, showSize } from "../../model/units.ts";
import type { LevelView } from "./level-view.ts";
import { LEVEL_BASE, LEVEL_MULTIPLIER, level0Trigger, MAX_COMPACTION_BYTES, TARGET_FILE_SIZE } from "./options.ts";
import { fromCursor } from "./priority.ts";
import { grandparentBytes, Round, type Rules } from "./round.ts";
import { stallGauges } from "./stalls.ts";

const BYTES_PER_SEEK = 16 * KIB;
const LEAST_SEEKS = 100;

/** LevelDB's constant, unless a flag or a listing gives the option. */
function given({ settings }: LevelView, spec: OptionSpec<number>, constant: number): number {
  return settings.sourceOf(spec) === "default" ? constant : settings.get(spec);
}

export function leveldbFileBytes(view: LevelView): number {
  return given(view, TARGET_FILE_SIZE, 2 * MIB);
}

function leveldbRules(view: LevelView): Rules {
  const fileBytes = leveldbFileBytes(view);
  return {
    widenBelow: view.settings.get(MAX_COMPACTION_BYTES) || 25 * fileBytes,
    widenInside: false,
    rewritesLoneFiles: false,
    below: (from: number): number => from + 1,
    mayMove: (files: readonly SstFile[], from: number): boolean =>
      files.length === 1 && grandparentBytes(view, files[0], from + 1) <= 10 * fileBytes,
    output: (level: number): OutputSpec => ({ level, maxFileBytes: fileBytes }),
  };
}

function loadOf(view: LevelView, level: number): Gauge {
  const { count, bytes } = view.levels[level];
  if (level === 0) return { label: "L0 files", value: count, limit: level0Trigger(view.settings), unit: "count" };
  const limit = given(view, LEVEL_BASE, 10 * MIB) * view.settings.get(LEVEL_MULTIPLIER) ** (level - 1);
  return { label: `L${level} size`, value: bytes, limit, unit: "bytes" };
}

/** Takes files from the level's cursor on, until what is left is within the limit. */
function pickBySize(round: Round, level: number, { value, limit }: Gauge): void {
  const { view } = round;
  const because =
    level === 0
      ? `L0 has ${counted(value, "file")} and the trigger is ${limit}`
      : `L${level} holds ${showSize(value)} and its target is ${showSize(limit)}`;
  const inKeyOrder = filesOf(view.levels[level].cuts);
  let left = value;
  for (const file of fromCursor(view, level, inKeyOrder, (file, cursor) => view.spanOf(file).max > cursor)) {
    if (left < limit || round.isFull) return;
    const cause = { rule: level === 0 ? "level0" : "level-size", because, score: left / limit };
    const task = round.pushDown(level, [view.levels[level].cutOf(file)], cause);
    for (const input of task?.inputs ?? []) if (input.level === level) left -= level === 0 ? 1 : input.bytes;
  }
}

function pickBySeeks(round: Round): void {
  const { tree, levels, last } = round.view;
  for (const file of tree.files) {
    const misses = file.levelFacts?.seekMisses ?? 0;
    const allowed = Math.max(LEAST_SEEKS, Math.floor(file.bytes / BYTES_PER_SEEK));
    if (misses < allowed || file.level >= last) continue;
    const because = `${showCount(misses)} reads searched file ${file.id} in vain and its size allows ${showCount(allowed)}`;
    round.pushDown(file.level, [levels[file.level].cutOf(file)], { rule: "seek", because });
  }
}

/** LevelDB's picker: levels by falling score, and seek compaction when none is due. */
export function proposeLeveldb(view: LevelView): Proposal {
  const round = new Round(view, leveldbRules(view));
  const loads = view.levels.slice(0, view.last).map((level) => loadOf(view, level.number));
  const ranked = loads
    .map((load, level) => ({ level, score: load.value / load.limit }))
    .sort((a, b) => b.score - a.score);
  for (const { level, score } of ranked) if (score >= 1) pickBySize(round, level, loads[level]);
  if (round.tasks.length === 0) pickBySeeks(round);
  return {
    tasks: round.tasks,
    triggers: loads.filter((load, level) => (level === 0 || load.value > 0) && Number.isFinite(load.limit)),
    stalls: stallGauges("L0 files", view.levels[0].count, "count", { slowdown: 8, stop: 12 }),
    score: ranked[0]?.score ?? 0,
    notes: round.notes(),
  };
}
