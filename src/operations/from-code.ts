// Runs an operation for a program: an options object in place of a command line, and a value in place of output.
import { asFailure, usage } from "../model/errors.ts";
import type { OptionSpec } from "../model/options.ts";
import { interruption } from "../runtime/meter.ts";
import { type Flag, treeFlags, validate } from "./flags.ts";
import { callOf, type FlagValues, type Operation, resultText, type Watch } from "./operation.ts";
import type { Result } from "./results.ts";

/** The paths and flags of a call. */
export interface Request {
  readonly paths: readonly string[];
  readonly values: FlagValues;
}

export function camelCase(flag: string): string {
  return flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** One value as it would be typed. */
function textOf(key: string, value: unknown, { placeholder }: Flag): string {
  if (placeholder === undefined || placeholder === "true|false") {
    if (typeof value === "boolean") return String(value);
    throw usage(`${key} is not a boolean`, "Give true or false.");
  }
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER)
    throw usage(`${key} is too large to be exact as a number`, "Give it as a string.");
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  if (["string", "number", "bigint"].includes(typeof value)) return String(value);
  throw usage(`${key} has a value of the wrong type`, "Give one string or number.");
}

function findFlag(key: string, flags: readonly Flag[]): Flag {
  const folded = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");
  const flag = flags.find(({ name }) => folded(name) === folded(key));
  if (flag && camelCase(flag.name) === key) return flag;
  const nextStep = flag ? `Did you mean ${camelCase(flag.name)}?` : "Give the flags of the command, in camel case.";
  throw usage(`there is no option "${key}"`, nextStep);
}

/** The options as flags, over those that are inherited. An undefined option counts as not given. */
function flagValues(options: object, flags: readonly Flag[], inherited: FlagValues): FlagValues {
  const values = new Map(inherited);
  for (const [key, given] of Object.entries(options)) {
    if (given === undefined) continue;
    const flag = findFlag(key, flags);
    const items: unknown[] = Array.isArray(given) && "repeatable" in flag.specs[0] ? given : [given];
    // No flag would mean every tree, which is the opposite of what an empty list of trees says.
    if (items.length === 0) throw usage(`${key} is an empty list`, "Give at least one value, or leave it out.");
    const texts = items.map((item) => textOf(key, item, flag));
    for (const text of texts) validate(flag, text, key);
    if (flag.placeholder === undefined && given === false) values.delete(flag.name);
    else values.set(flag.name, texts);
  }
  return values;
}

/**
 * Runs long work under the caller's signal and callback. If the callback throws, the work stops at a safe point
 * and the error is thrown from here; from the timer that reports progress, it would end the process.
 */
async function watching<T, Step>(caller: Watch<Step>, work: (watch: Watch<Step>) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const thrown: unknown[] = [];
  const onProgress = (step: Step): void => {
    try {
      if (thrown.length === 0) caller.onProgress?.(step);
    } catch (error) {
      thrown.push(error);
      abort();
    }
  };
  if (caller.signal?.aborted) abort();
  caller.signal?.addEventListener("abort", abort);
  return work({ signal: controller.signal, onProgress }).finally(() => {
    caller.signal?.removeEventListener("abort", abort);
    if (thrown.length > 0) throw thrown[0];
  });
}

/** The request that the options make of the inherited one. Throws if one of them is wrong, or the signal has aborted. */
export function requestFrom<Step>(own: readonly OptionSpec[], inherited: Request, options: Watch<Step>): Request {
  if (typeof options !== "object" || options === null)
    throw usage("the options are not an object", 'Give one such as { strategy: "twcs" }.');
  const { signal, onProgress, ...flags } = options;
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw usage("signal is not an AbortSignal", "Give the signal of an AbortController.");
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw usage("onProgress is not a function", "Give a function, or leave it out.");
  const request = { paths: inherited.paths, values: flagValues(flags, treeFlags(own), inherited.values) };
  if (signal?.aborted) throw interruption();
  return request;
}

/** Returns what `--json` would print, and the request that the options made of the inherited one. */
export async function perform<Found, Json extends object, Step>(
  operation: Operation<Found, Json, Step>,
  inherited: Request,
  options: Watch<Step>,
): Promise<{ result: Json & Result; request: Request }> {
  const request = requestFrom(operation.options, inherited, options);
  const { signal, onProgress } = options;
  const call = callOf(request.paths, request.values);
  const found = await operation
    .run(call, (work) => watching({ signal, onProgress }, work))
    .catch((error) => {
      throw asFailure(error) ?? error;
    });
  return { result: JSON.parse(resultText(operation.json(found), call.diagnostics)), request };
}
