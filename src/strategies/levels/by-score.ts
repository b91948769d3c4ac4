import type { Task } from "../../model/plan.ts";
import { union } from "../../model/span.ts";
import { totalBytes } from "../../model/tree.ts";
import { type Cut, spanOfCuts } from "./level.ts";
import { mergeWhileBlocked, mergeWhileSmall, moveOldest } from "./level-zero.ts";
import { maxCompactionBytes, writtenSince } from "./options.ts";
import { byPriority, PRIORITY } from "./priority.ts";
import { codecsPerLevel } from "./rocksdb-rules.ts";
import type { Cause, Round } from "./round.ts";
import type { Scores } from "./scores.ts";
import type { Targets } from "./targets.ts";

const MOST_FILES_MOVED = 4;

/** A file that overlaps nothing below takes along neighbours of which the same is true. */
function withMovableNeighbours(round: Round, level: number, first: Cut, rightOnly: boolean): Cut[] {
  const { tree, levels, settings } = round.view;
  const chosen = [first];
  if (first.files.length > 1 || codecsPerLevel(tree).length > 0) return chosen;
  for (const step of rightOnly || writtenSince(tree, 8, 3) === false ? [1] : [1, -1]) {
    for (let i = first.index + step; chosen.length < MOST_FILES_MOVED; i += step) {
      const next = levels[level].cuts[i];
      if (next?.files.length !== 1 || !round.isFree([next])) break;
      if (round.beneath(level, union(first.span, next.span)).length > 0) break;
      if (totalBytes(chosen) + next.bytes > maxCompactionBytes(settings)) break;
      chosen.push(next);
    }
  }
  return chosen.sort((a, b) => a.index - b.index);
}

/** Round robin takes the following cuts too, until the level's excess is covered. */
function withFollowers(round: Round, level: number, first: Cut, excess: number): Cut[] {
  const { levels, settings } = round.view;
  const chosen = [first];
  let upperBytes = first.bytes;
  let lowerBytes = 0;
  let reached = -1;
  for (let i = first.index + 1; upperBytes <= excess && i < levels[level].cuts.length; i++) {
    const next = levels[level].cuts[i];
    const lower = round
      .beneath(level, spanOfCuts([chosen[chosen.length - 1], next]))
      .filter((cut) => cut.index > reached);
    upperBytes += next.bytes;
    lowerBytes += totalBytes(lower);
    reached = lower.at(-1)?.index ?? reached;
    if (!round.isFree([next]) || !round.isFree(lower) || upperBytes + lowerBytes > maxCompactionBytes(settings)) break;
    chosen.push(next);
  }
  return chosen;
}

/** Adds one more task of a level to the round at each step. */
function* tasksOfLevel(round: Round, level: number, targets: Targets, cause: () => Cause): Generator<Task, undefined> {
  const { view } = round;
  const special = level === 0 && (moveOldest(round, cause()) ?? mergeWhileSmall(round, cause()));
  if (special) yield special;
  const inTurn = level > 0 && view.settings.get(PRIORITY) === "round-robin";
  for (const file of byPriority(view, level)) {
    const cut = view.levels[level].cutOf(file);
    if (!round.isFree([cut])) continue;
    const lower = round.beneath(level, cut.span);
    if (!round.isFree(lower)) continue;
    const excess = view.levels[level].bytes - targets.bytes[level];
    let chosen = [cut];
    if (inTurn && cut.bytes < excess) chosen = withFollowers(round, level, cut, excess);
    else if (level > 0 && lower.length === 0) chosen = withMovableNeighbours(round, level, cut, inTurn);
    const task = round.pushDown(level, chosen, cause(), inTurn);
    if (task) yield task;
  }
  const inside =
    level === 0 && !round.tasks.some((task) => task.inputs[0].level === 0) && mergeWhileBlocked(round, cause());
  if (inside) yield inside;
}

/** Serves the level with the highest score, again and again, until none is due or the rest is blocked. */
export function pickByScore(round: Round, targets: Targets, scores: Scores): void {
  const due = new Map<number, Generator<Task, undefined>>();
  for (let level = 0; level < round.view.last; level++) {
    if (scores.of(level) < 1) continue;
    const rule = level === 0 ? "level0" : "level-size";
    const because = scores.explain(level);
    due.set(
      level,
      tasksOfLevel(round, level, targets, () => ({ rule, because, score: scores.of(level) })),
    );
  }
  while (due.size > 0 && !round.isFull) {
    const level = [...due.keys()].reduce((best, other) => (scores.of(other) > scores.of(best) ? other : best));
    if (scores.of(level) < 1) return;
    const task = due.get(level)?.next().value;
    if (task) scores.discount(task.inputs);
    else due.delete(level);
  }
}
