import type { Loss } from "../compaction/losses.ts";
import { ENGINES } from "../engines/registry.ts";
import type { OptionSpec } from "../model/options.ts";
import { Settings } from "../model/settings.ts";
import type { Progress } from "../runtime/progress.ts";
import { Diagnostics } from "./diagnostics.ts";
import { NOW } from "./flags.ts";
import type { Result } from "./results.ts";

/** What a command and the library's function of the same name both do. It knows nothing of the terminal. */
export interface Operation<Found, Json, Step = Progress> {
  /** Its own flags. Each also has a member in `options.ts`. */
  readonly options: readonly OptionSpec[];
  run(call: Call, watcher: Watcher<Step>): Promise<Found>;
  /** The fields beside `schemaVersion`, `errors` and `warnings`. */
  json(found: Found): Json;
}

/** The fields of a result that its operation supplies. */
export type Fields<Whole extends Result> = Omit<Whole, keyof Result>;

/** One use of an operation. Every flag in it is valid. */
export interface Call {
  /** Empty when none was given. */
  readonly paths: readonly string[];
  /** The flags and the clock. Read a flag with `settings.get(SPEC)`. */
  readonly settings: Settings;
  /** Each value of a flag that may be repeated. */
  every<T>(spec: OptionSpec<T>): NonNullable<T>[];
  /** `--all`: list everything instead of summarising. */
  readonly all: boolean;
  /** See `Tree.isDerived`. Such trees are still found where `--engine` asks for them. */
  readonly skipsDerived?: boolean;
  /** Warnings, and failures of single trees. */
  readonly diagnostics: Diagnostics;
  /** Lets the caller warn of the rows that its flags will delete, before anything changes. It may throw to stop the call. */
  beforeLosses?(find: () => Promise<Loss[]>): Promise<void>;
}

/** How the caller follows and stops long work. */
export interface Watch<Step = Progress> {
  readonly signal?: AbortSignal;
  onProgress?(step: Step): void;
}

/** Runs the long part of an operation. The caller sets up its display before it, and takes it down after. */
export type Watcher<Step = Progress> = <T>(work: (watch: Watch<Step>) => Promise<T>) => Promise<T>;

/** The texts given for each flag, in order, by its name. */
export type FlagValues = ReadonlyMap<string, readonly string[]>;

/** An engine sees only `Settings`, so the values of a flag of its own that may be repeated are joined. Else the last counts. */
function textOf(name: string, texts: readonly string[]): string {
  const isList = ENGINES.some(({ options }) => options.some((spec) => spec.name === name && "repeatable" in spec));
  return isList ? texts.join(",") : texts[texts.length - 1];
}

export function callOf(paths: readonly string[], values: FlagValues): Call {
  const flags = Object.fromEntries([...values].map(([name, texts]) => [name, textOf(name, texts)]));
  const settings = new Settings(flags, new Settings(flags, 0).get(NOW) ?? Date.now() / 1000);
  const every = <T>(spec: OptionSpec<T>): NonNullable<T>[] =>
    (values.get(spec.name) ?? []).map((text) => spec.parse(text.trim()) as NonNullable<T>);
  return { paths, settings, every, all: false, diagnostics: new Diagnostics() };
}

function plain(value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  return value instanceof Map ? Object.fromEntries(value) : value;
}

/** The whole result as JSON. A bigint becomes a decimal string. */
export function resultText(fields: object, diagnostics: Diagnostics): string {
  const result: Result = { schemaVersion: 1, ...fields, ...diagnostics.json() };
  return JSON.stringify(result, (_key, field) => plain(field), 2);
}
