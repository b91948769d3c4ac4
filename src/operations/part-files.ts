// Reads what `compact --part I/N --json` printed.
import { join } from "node:path";
import * as z from "zod/mini";
import { COUNT, checked } from "../formats/shape.ts";
import { asFailure, refused } from "../model/errors.ts";
import { EMPTY_LEDGER } from "../model/ledger.ts";
import { MOST_PARTS } from "../model/parts.ts";
import { namesIn, statOf } from "../storage/files.ts";
import { readText } from "../storage/text.ts";
import type { Diagnostics } from "./diagnostics.ts";
import type { CompactResult, PartOfJob } from "./results.ts";

/** One run of one part. */
export interface Attempt extends CompactResult {
  readonly part: PartOfJob;
  /** Its file, or its place among the results that a program gave. */
  readonly source: string;
}

const PART_NUMBER = z.int().check(z.gte(1), z.lte(MOST_PARTS));
const ERRORS = z.array(z.looseObject({ message: z.string(), nextStep: z.string() }));
/** Only what is summed or shown is checked. A count that an older release did not print is 0. */
const ATTEMPT = z.looseObject({
  schemaVersion: z.literal(1),
  part: z
    .object({
      number: PART_NUMBER,
      count: PART_NUMBER,
      splitBy: z.enum(["plan", "path"]),
      split: z.string(),
      flags: z.record(z.string(), z.string()),
      startedAt: z.string(),
      tasksDoneBefore: COUNT,
    })
    .check(z.refine(({ number, count }) => number <= count, "a part of its job")),
  trees: z.array(
    z.looseObject({
      ...Object.fromEntries(Object.keys(EMPTY_LEDGER).map((name) => [name, z.optional(COUNT)])),
      tasksDone: COUNT,
      outOfTime: z.boolean(),
      overBudget: z.array(z.object({})),
      notRun: z.array(z.looseObject({})),
    }),
  ),
  seconds: z.number().check(z.nonnegative()),
  errors: ERRORS,
});
/** What a command prints that fails before it has chosen its trees. */
const FALSE_START = z.object({ part: z.optional(z.never()), trees: z.tuple([]), errors: ERRORS.check(z.minLength(1)) });

export const GIVE_RESULTS = "Give what `lsmctl compact --part I/N --json` printed: the files, or their folder.";

/** Undefined, with a warning, for a run that did nothing. */
export function attemptOf(json: unknown, source: string, diagnostics: Diagnostics): Attempt | undefined {
  const { data } = FALSE_START.safeParse(json);
  if (data) return void diagnostics.warn(`${source} is of a run that could not start: ${data.errors[0].message}.`);
  checked(ATTEMPT, json, (complaint) =>
    refused(`${source}: not the result of a part, since ${complaint}`, GIVE_RESULTS),
  );
  return { ...(json as Attempt), source };
}

function readAttempt(path: string, diagnostics: Diagnostics): Attempt | undefined {
  const text = readText(path);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    if (!/^\s*(\{|$)/.test(text))
      throw refused(`${path}: not the result of a part, since it is not JSON`, GIVE_RESULTS);
    return void diagnostics.warn(`${path} is empty or cut short: that run was killed, or has not ended.`);
  }
  return attemptOf(json, path, diagnostics);
}

/** A folder stands for its `.json` files. A file that is no result is a failure, and does not stop the others. */
export function readAttempts(path: string, diagnostics: Diagnostics): Attempt[] {
  const stat = statOf(path);
  if (!stat) throw refused(`${path}: no such file or directory`, GIVE_RESULTS);
  const names = stat.isDirectory() ? namesIn(path).filter((name) => /\.json$/i.test(name)) : undefined;
  return (names?.sort().map((name) => join(path, name)) ?? [path]).flatMap((file) => {
    try {
      return readAttempt(file, diagnostics) ?? [];
    } catch (error) {
      const failure = asFailure(error);
      if (!failure) throw error;
      diagnostics.fail(failure);
      return [];
    }
  });
}
