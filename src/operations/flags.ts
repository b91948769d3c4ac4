import { ENGINES, findEngine } from "../engines/registry.ts";
import { groupBy } from "../model/collections.ts";
import { usage } from "../model/errors.ts";
import { parseInstant } from "../model/instants.ts";
import { type OptionSpec, option, TEXT } from "../model/options.ts";
import { PART_TYPE } from "../model/parts.ts";
import { NANOS_PER, secondsToNanos, showInstant } from "../model/time.ts";
import { findStrategy, STRATEGIES } from "../strategies/registry.ts";

export function withShort<T>(short: string, spec: OptionSpec<T>): OptionSpec<T> {
  return { ...spec, short };
}

/** Text that is not empty, shown in help as `<placeholder>`. */
export function named(placeholder: string): Pick<OptionSpec<string>, "placeholder" | "expects" | "parse" | "show"> {
  return {
    ...TEXT,
    placeholder,
    expects: `a ${placeholder}`,
    parse: (text: string): string | undefined => text || undefined,
  };
}

/** Marks a flag whose every value counts, not only the last. The library takes an array for it. */
export function repeatable<T>(spec: OptionSpec<T>): OptionSpec<T> & { readonly repeatable: true } {
  return { ...spec, repeatable: true };
}

export const TREE = repeatable(
  option("tree", "only the trees whose name matches; may be repeated", named("glob"), undefined),
);
export const EXCLUDE = repeatable(
  option("exclude", "leave out the trees whose name matches; may be repeated", named("glob"), undefined),
);
export const PART = option("part", "only the i-th of n disjoint sets of trees, from 1", PART_TYPE, undefined);
export const ENGINE = option("engine", "the engine, instead of detecting it", named("name"), undefined);
export const STRATEGY = withShort(
  "s",
  option(
    "strategy",
    "the strategy, instead of the one that the directory is configured with",
    named("name"),
    undefined,
  ),
);
export const NOW = option(
  "now",
  "fix the clock: a date, or seconds since 1970",
  {
    placeholder: "time",
    expects: "a date such as 2025-01-31T12:00:00Z, or seconds since 1970",
    parse(text: string): number | undefined {
      const nanos = parseInstant(text, "s");
      const seconds = nanos === undefined ? undefined : Number(nanos / NANOS_PER.ms) / 1000;
      return Number.isFinite(seconds) ? seconds : undefined;
    },
    show: (seconds: number): string => showInstant(secondsToNanos(seconds)),
  },
  undefined,
);

/** One flag. Several strategies and engines may each have a spec of its name. */
export interface Flag {
  readonly name: string;
  readonly short?: string;
  readonly placeholder?: string;
  readonly specs: readonly OptionSpec[];
  /** The strategies and engines that read it. None: the operation itself does. */
  readonly readers: readonly string[];
}

/** One flag for each name among the specs. A short flag goes to the first that asks for it. */
export function flagsFrom(
  own: readonly OptionSpec[],
  readers: readonly { name: string; options: readonly OptionSpec[] }[] = [],
): Flag[] {
  const declared = [{ name: undefined, options: own }, ...readers].flatMap(({ name, options }) =>
    options.map((spec) => ({ spec, reader: name })),
  );
  const shorts = new Set<string>(["h"]);
  return [...groupBy(declared, ({ spec }) => spec.name)].map(([name, uses]) => {
    const specs = [...new Set(uses.map(({ spec }) => spec))];
    const short = specs.map((spec) => spec.short).find((letter) => letter && !shorts.has(letter));
    if (short) shorts.add(short);
    const readers = uses[0].reader === undefined ? [] : [...new Set(uses.flatMap(({ reader }) => reader ?? []))];
    return { name, short, placeholder: specs.find((spec) => spec.placeholder)?.placeholder, specs, readers };
  });
}

/** The flags of an operation on trees: its own, those that choose trees, the caller's, and the strategies' and engines'. */
export function treeFlags(own: readonly OptionSpec[], callers: readonly OptionSpec[] = []): Flag[] {
  const strategy = own.some(({ name }) => name === STRATEGY.name) ? [] : [STRATEGY];
  return flagsFrom([...strategy, ...own, TREE, EXCLUDE, PART, ENGINE, NOW, ...callers], [...STRATEGIES, ...ENGINES]);
}

/** Throws unless some reader of the flag takes the text. `spelling` is the flag as the user wrote it. */
export function validate({ specs }: Flag, text: string, spelling: string): void {
  if (specs.every((spec) => spec.parse(text.trim()) === undefined)) {
    const expected = new Set(specs.map((spec) => spec.expects));
    throw usage(`${spelling} cannot be "${text}"`, `Give ${[...expected].join(", or ")}.`);
  }
  if (specs[0] === ENGINE) findEngine(text);
  if (specs[0] === STRATEGY) findStrategy(text, "windows");
}
