import { ENGINES } from "../../engines/registry.ts";
import { groupBy } from "../../model/collections.ts";
import type { OptionSpec } from "../../model/options.ts";
import type { StoredOptions } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { STRATEGIES } from "../../strategies/registry.ts";
import { dim, type Text } from "../terminal/blocks.ts";

/** The order of sources. Places in the directory rank 0. */
const RANK: Readonly<Record<string, number>> = { flag: -1, default: 1 };
/** With fewer options in common than this, repeating them is as short as saying "as above". */
const FEWEST_WORTH_SKIPPING = 4;

/** A plan with no more options than this shows them all. */
const MOST_UNABRIDGED = 4;

/** Of a plan's many options, those that a flag gave or that the directory has changed from their default. */
export function notableOptions(options: StoredOptions, specs: readonly OptionSpec[]): StoredOptions {
  const entries = Object.entries(options);
  if (entries.length <= MOST_UNABRIDGED) return options;
  const isDefault = (name: string, value: string): boolean =>
    specs.some(
      (spec) =>
        spec.name === name &&
        spec.fallback !== undefined &&
        spec.fallback !== null &&
        spec.show(spec.fallback) === value,
    );
  return Object.fromEntries(
    entries.filter(
      ([name, { value, source }]) => source === "flag" || (source !== "default" && !isDefault(name, value)),
    ),
  );
}

/** The directory's options in the words that flags take. Those of other strategies are left out, unless `all`. */
export function readableOptions(tree: Tree, all: boolean): StoredOptions {
  const own = STRATEGIES.filter(({ name, aliases }) => name === tree.strategy || aliases?.includes(tree.strategy));
  const specsOf = (readers: readonly { options: readonly OptionSpec[] }[]): Map<string, OptionSpec> =>
    new Map(readers.flatMap(({ options }) => options.map((spec) => [spec.name, spec])));
  const used = specsOf([...own, ...ENGINES.filter(({ name }) => name === tree.engine)]);
  const known = specsOf(STRATEGIES);
  const entries = Object.entries(tree.options).filter(([name]) => all || used.has(name) || !known.has(name));
  return Object.fromEntries(
    entries.map(([name, { value, source }]) => {
      const spec = used.get(name) ?? known.get(name);
      const parsed = spec?.parse(value) ?? undefined;
      return [name, { value: spec && parsed !== undefined ? spec.show(parsed) : value, source }];
    }),
  );
}

/** `64MiB`, which cannot break across lines. */
function unspaced(value: string): string {
  return value.replace(/(?<=\d[dhm]?) (?=\d|[KMGTP]?i?B$)/g, "");
}

/**
 * Label and value pairs: the options from each source, flags first and defaults last.
 * Those that the tree `above` has too are not repeated.
 */
export function optionFacts(options: StoredOptions, above: StoredOptions = {}): [label: string, value: Text][] {
  const entries = Object.entries(options);
  const fresh = entries.filter(
    ([name, { value, source }]) => above[name]?.value !== value || above[name].source !== source,
  );
  const abridged = entries.length - fresh.length >= FEWEST_WORTH_SKIPPING;
  const lines: Text[] = [...groupBy(abridged ? fresh : entries, ([, { source }]) => source)]
    .sort(([a], [b]) => (RANK[a] ?? 0) - (RANK[b] ?? 0))
    .map(([source, group]) => [
      dim(`${source}: `),
      group.map(([name, { value }]) => `${name}=${unspaced(value)}`).join(", "),
    ]);
  if (abridged) lines.push(dim(fresh.length > 0 ? "the others as above" : "as above"));
  return lines.map((text, i) => [i === 0 ? "options" : "", text]);
}
