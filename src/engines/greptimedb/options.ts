// The flags that ask for more than a merge: indexes and rollups.
import { type OptionSpec, option, SWITCH, type ValueType } from "../../model/options.ts";
import { parseDuration, showDuration } from "../../model/units.ts";

export const NO_INDEX = option("no-index", "write no index files; the server can build them later", SWITCH, false);
export const BUILD_INDEX = option("build-index", "also index the files that lack an index", SWITCH, false);
export const FORCE_ROLLUP = option("force", "roll up an append table; merge unlike JSON2 files", SWITCH, false);

/** The values of a repeated flag are joined with commas, which a user may also type. */
function listOption<T>(name: string, description: string, type: ValueType<readonly T[]>): OptionSpec<readonly T[]> {
  return Object.assign(option(name, description, type, undefined), { fallback: [], repeatable: true });
}

function parseEach<T>(text: string, parse: (item: string) => T | undefined): T[] | undefined {
  const items = text.split(",").map((item) => parse(item.trim()));
  return items.includes(undefined) ? undefined : (items as T[]);
}

/** Both in whole seconds. */
export interface RollupRule {
  readonly age: number;
  readonly step: number;
}

/** A century. It keeps every step's borders within a time column's range. */
const LONGEST_STEP = 100 * 366 * 86_400;

/** A bare number is not taken: seconds where days were meant would delete rows. */
function parseRule(text: string): RollupRule | undefined {
  const parts = text.split(":");
  const [age = -1, step = -1] = parts.map((part) => (/[a-z]/i.test(part) ? parseDuration(part) : undefined));
  const isValid = parts.length === 2 && age >= 0 && step >= 1 && step <= LONGEST_STEP;
  return isValid && Number.isSafeInteger(age) && Number.isSafeInteger(step) ? { age, step } : undefined;
}

/** The oldest first. A step that another border could cut in two would not be rolled up whole. */
function parseRules(text: string): RollupRule[] | undefined {
  const rules = parseEach(text, parseRule)?.sort((a, b) => b.age - a.age);
  const nests = (younger: RollupRule, older?: RollupRule): boolean =>
    !older || (older.age > younger.age && older.step % younger.step === 0);
  return rules?.every((rule, at) => nests(rule, rules[at - 1])) ? rules : undefined;
}

export const ROLLUP = listOption("rollup", "delete all but one row a series and step, past an age; may be repeated", {
  placeholder: "age:step",
  expects: "an age and a step with their units, such as 30d:5m, and at each greater age a multiple of that step",
  parse: parseRules,
  show: (rules: readonly RollupRule[]): string =>
    rules.map(({ age, step }) => `${showDuration(age)}:${showDuration(step)}`).join(",") || "none",
});

const FUNCTIONS = ["first", "last", "min", "max", "sum", "mean"] as const;
export type Aggregate = (typeof FUNCTIONS)[number];

export interface AggregateRule {
  /** Absent: every field that no other rule names, and that the function suits. */
  readonly column?: string;
  readonly aggregate: Aggregate;
}

function parseAggregates(text: string): AggregateRule[] | undefined {
  const rules = parseEach(text, (item): AggregateRule | undefined => {
    const [, column, word] = /^(?:(.+)=)?([^=]*)$/s.exec(item) ?? [];
    const aggregate = FUNCTIONS.find((name) => name === word?.trim().toLowerCase());
    return aggregate && { column: column?.trim(), aggregate };
  });
  return new Set(rules?.map(({ column }) => column)).size === rules?.length ? rules : undefined;
}

export const AGGREGATE = listOption(
  "aggregate",
  "what --rollup makes of fields, instead of the last; may be repeated",
  {
    placeholder: "[column=]fn",
    expects: `one of ${FUNCTIONS.join(", ")}, at most once for all fields and once for each, as in cpu=mean`,
    parse: parseAggregates,
    show: (rules: readonly AggregateRule[]): string =>
      rules.map(({ column, aggregate }) => (column ? `${column}=${aggregate}` : aggregate)).join(",") || "last",
  },
);

export const TASK_OPTIONS: readonly OptionSpec[] = [NO_INDEX, BUILD_INDEX, ROLLUP, AGGREGATE, FORCE_ROLLUP];
