// Adds up the results of a job's parts, and tells which parts have to be run again.
import { groupBy, maxOf, sumOf } from "../model/collections.ts";
import { refused } from "../model/errors.ts";
import { addLedgers, EMPTY_LEDGER } from "../model/ledger.ts";
import { showNumbers } from "../model/parts.ts";
import { counted } from "../model/units.ts";
import type { Diagnostics } from "./diagnostics.ts";
import type { Fields } from "./operation.ts";
import { type Attempt, attemptOf, GIVE_RESULTS, readAttempts } from "./part-files.ts";
import type { PartOfJob, SumResult } from "./results.ts";

export type Sum = Fields<SumResult>;

const RUN_AGAIN = "Running a part again is harmless. Give it the same flags, and keep its earlier results.";

function flagsOf({ flags }: PartOfJob): string {
  const given = Object.entries(flags).map(([name, text]) => `--${name} ${text}`);
  return given.sort().join(" ") || "no flags";
}

/** Undefined if they are parts of one job. */
function differenceOf(part: PartOfJob, usual: PartOfJob): string | undefined {
  if (part.count !== usual.count) return `is one of ${counted(part.count, "part")}, not of ${usual.count}`;
  if (part.splitBy !== usual.splitBy) return `was run ${part.splitBy === "plan" ? "with" : "without"} a saved plan`;
  if (part.split !== usual.split)
    return part.splitBy === "plan" ? "was run with another plan" : "found other directories";
  return flagsOf(part) === flagsOf(usual) ? undefined : `was run with ${flagsOf(part)}, not with ${flagsOf(usual)}`;
}

/** The job of which most parts have a result. Of two such, the later. */
function usualJob(attempts: readonly Attempt[]): PartOfJob {
  const jobs = groupBy(
    attempts.map(({ part }) => part).reverse(),
    (part) => `${part.count} ${part.splitBy} ${part.split} ${flagsOf(part)}`,
  );
  const breadth = (parts: readonly PartOfJob[]): number => new Set(parts.map(({ number }) => number)).size;
  return [...jobs.values()].sort((a, b) => breadth(b) - breadth(a))[0][0];
}

/** What made `compact` exit with a failure, if it did. */
function faultOf({ errors, trees }: Attempt): string | undefined {
  if (errors.length > 0) return errors[0].message + (errors.length > 1 ? ` (and ${errors.length - 1} more)` : "");
  const fellShort = trees.some(({ tasksDone, notRun }) => tasksDone === 0 && notRun.some(({ command }) => !command));
  return fellShort ? "it has tasks that only the engine can run" : undefined;
}

const isUnfinished = ({ trees }: Attempt): boolean =>
  trees.some((tree) => tree.outOfTime || tree.overBudget.length > 0);
const tasksOf = ({ trees }: Attempt): number => sumOf(trees, ({ tasksDone }) => tasksDone);
const numbersOf = (attempts: readonly Attempt[]): number[] =>
  [...new Set(attempts.map(({ part }) => part.number))].sort((a, b) => a - b);

/** `part 2 has`, or `parts 2,5-7 have`. */
function partsHave(numbers: readonly number[]): string {
  return numbers.length === 1 ? `part ${numbers[0]} has` : `parts ${showNumbers(numbers)} have`;
}

/** Oldest first. A copy of a result is no further attempt. */
function inOrder(attempts: readonly Attempt[]): Attempt[] {
  const distinct = new Map(attempts.map((attempt) => [JSON.stringify(attempt.part), attempt]));
  return [...distinct.values()].sort((a, b) => a.part.startedAt.localeCompare(b.part.startedAt));
}

/** Each input is a file, a folder of them, or a result itself. What keeps the job from being complete is a failure. */
export function sumParts(inputs: readonly unknown[], diagnostics: Diagnostics): Sum {
  const given = inputs.flatMap((input, i) =>
    typeof input === "string" ? readAttempts(input, diagnostics) : (attemptOf(input, `result ${i}`, diagnostics) ?? []),
  );
  if (given.length === 0) {
    const { message = "no part has a result", nextStep = GIVE_RESULTS } = diagnostics.errors.pop() ?? {};
    throw refused(message, nextStep);
  }
  const job = usualJob(inOrder(given));
  const strays = given.filter(({ part }) => differenceOf(part, job));
  const own = given.filter(({ part }) => !differenceOf(part, job));
  const attempts = inOrder(own).sort((a, b) => a.part.number - b.part.number);
  const byPart = groupBy(attempts, ({ part }) => part.number);
  const latest = [...byPart.values()].map((each) => each[each.length - 1]);

  const missing = Array.from({ length: job.count }, (_, i) => i + 1).filter((number) => !byPart.has(number));
  const repeated = numbersOf([...groupBy(own, ({ part }) => part.number).values()].flatMap((each) => each.slice(1)));
  const failed = latest.filter(faultOf);
  const unfinished = numbersOf(latest.filter((attempt) => !faultOf(attempt) && isUnfinished(attempt)));
  for (const { source, part } of strays) {
    const message = `${source} was not counted: part ${part.number} ${differenceOf(part, job)}`;
    diagnostics.fail(refused(message, "Keep each job's results in a folder of their own."));
  }
  for (const attempt of failed) {
    const nextStep = `${attempt.errors.at(0)?.nextStep ?? ""} ${attempt.source} has the details.`;
    diagnostics.fail(refused(`part ${attempt.part.number} failed: ${faultOf(attempt)}`, nextStep.trim()));
  }
  if (missing.length > 0) diagnostics.fail(refused(`${partsHave(missing)} no result`, RUN_AGAIN));
  if (unfinished.length > 0)
    diagnostics.fail(refused(`${partsHave(unfinished)} work beyond --max-duration or --max-bytes`, RUN_AGAIN));

  const trees = attempts.flatMap(({ trees, part }) => trees.map((tree) => ({ ...tree, part: part.number })));
  const seconds = [...byPart.values()].map((each) => sumOf(each, (attempt) => attempt.seconds));
  const uncounted = (each: readonly Attempt[]): number =>
    Math.max(0, each[each.length - 1].part.tasksDoneBefore - sumOf(each.slice(0, -1), tasksOf));
  return {
    complete: missing.length + failed.length + unfinished.length === 0,
    parts: job.count,
    missing,
    repeated,
    failed: numbersOf(failed),
    unfinished,
    mismatched: numbersOf(strays),
    ledger: trees.reduce(addLedgers, EMPTY_LEDGER),
    tasksDone: sumOf(attempts, tasksOf),
    tasksUncounted: sumOf(byPart.values(), uncounted),
    seconds: Number(maxOf(seconds, (each) => each).toFixed(3)),
    totalSeconds: Number(sumOf(seconds, (each) => each).toFixed(3)),
    trees,
  };
}
