import type { SstFile } from "../../model/tree.ts";
import { counted, showDuration } from "../../model/units.ts";
import type { LevelView } from "./level-view.ts";
import { DEFAULT_PERIOD, ingestsBehind, PERIODIC } from "./options.ts";
import { leveledTtl } from "./priority.ts";
import type { Cause, Round } from "./round.ts";
import type { Targets } from "./targets.ts";

function pushDown(round: Round, file: SstFile, cause: Cause): void {
  round.pushDown(file.level, [round.view.levels[file.level].cutOf(file)], cause);
}

function rewrite(round: Round, file: SstFile, cause: Cause): void {
  round.rewrite(round.view.levels[file.level].cutOf(file), cause);
}

function filesWhere({ tree }: LevelView, test: (file: SstFile) => boolean): SstFile[] {
  return tree.files.filter(test).sort((a, b) => a.level - b.level);
}

/** Undefined unless the file was written more than `period` seconds ago. A period of 0 is off. */
export function periodicCause(file: SstFile, period: number, now: number): Cause | undefined {
  const written = file.createdAt || file.levelFacts?.oldestAncestorAt;
  if (period === 0 || !written || now - written <= period) return undefined;
  const because = `File ${file.id} was written ${showDuration(now - written)} ago and the period is ${showDuration(period)}`;
  return { rule: "periodic", because };
}

export function markedCause(file: SstFile): Cause {
  return { rule: "marked", because: `The engine marked file ${file.id} for compaction` };
}

function pickMarked(round: Round): void {
  const above = Math.max(1, round.view.deepest);
  for (const file of filesWhere(round.view, (file) => file.level < above && !!file.levelFacts?.markedForCompaction))
    pushDown(round, file, markedCause(file));
}

function pickBottommost(round: Round): void {
  const { levels, settings } = round.view;
  if (ingestsBehind(settings)) return;
  for (const file of filesWhere(round.view, (file) => file.level > 0 && !!file.tombstones)) {
    const { span } = levels[file.level].cutOf(file);
    if (levels.some((level) => level.number > file.level && level.overlapsAny(span))) continue;
    const because = `File ${file.id} holds ${counted(file.tombstones ?? 0, "tombstone")} with nothing beneath to hide`;
    rewrite(round, file, { rule: "bottommost", because });
  }
}

function pickExpired(round: Round): void {
  const { deepest, settings } = round.view;
  const ttl = leveledTtl(round.view);
  const ageOf = (file: SstFile): number => settings.now - (file.levelFacts?.oldestAncestorAt || settings.now);
  for (const file of ttl > 0 ? filesWhere(round.view, (file) => file.level < deepest && ageOf(file) > ttl) : []) {
    const because = `File ${file.id} holds data from ${showDuration(ageOf(file))} ago and the TTL is ${showDuration(ttl)}`;
    pushDown(round, file, { rule: "ttl", because });
  }
}

/** Left to itself, the engine rewrites old files only for the sake of a compaction filter. */
function periodOf({ tree, settings }: LevelView): number {
  const period = settings.get(PERIODIC);
  if (period !== "default") return period;
  const filters = [tree.options["compaction-filter"], tree.options["compaction-filter-factory"]];
  return filters.some((filter) => filter && filter.value !== "nullptr") ? DEFAULT_PERIOD : 0;
}

function pickPeriodic(round: Round, { dynamic }: Targets): void {
  const { levels, last, deepest, settings } = round.view;
  const period = periodOf(round.view);
  for (const file of period > 0 ? levels.slice(0, last + 1).flatMap((level) => level.files) : []) {
    const cause = periodicCause(file, period, settings.now);
    if (cause) (file.level === 0 || (dynamic && file.level < deepest) ? pushDown : rewrite)(round, file, cause);
  }
}

/** The rules that RocksDB turns to, in this order, when no level is due. */
export function pickUpkeep(round: Round, targets: Targets): void {
  for (const pick of [pickMarked, pickBottommost, pickExpired, pickPeriodic]) if (!round.isFull) pick(round, targets);
}
