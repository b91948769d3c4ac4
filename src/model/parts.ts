// Splits one job into parts, so that machines which never talk to each other agree on who does what.
import { MinHeap } from "./heap.ts";
import type { ValueType } from "./options.ts";

/** The `number`-th of `count` parts, from 1. */
export interface Part {
  readonly number: number;
  readonly count: number;
}

export const MOST_PARTS = 100_000;

export const PART_TYPE: ValueType<Part> = {
  placeholder: "i/n",
  expects: `a part such as 1/4, counted from 1, of at most ${MOST_PARTS}`,
  parse(text: string): Part | undefined {
    const [, number, count] = (/^(\d+) *\/ *(\d+)$/.exec(text) ?? []).map(Number);
    return number >= 1 && number <= count && count <= MOST_PARTS ? { number, count } : undefined;
  },
  show: ({ number, count }: Part): string => `${number}/${count}`,
};

/**
 * Each path below the deepest folder that holds them all, which is the same wherever that folder is mounted.
 * A path is any text with `/` between its steps, a URL included.
 */
export function relativeNames(paths: readonly string[]): string[] {
  const steps = paths.map((path) => path.split("/"));
  const [first = []] = steps;
  let shared = 0;
  while (shared < first.length && steps.every((each) => each[shared] === first[shared])) shared++;
  return steps.map((each) => each.slice(shared).join("/"));
}

/** Gives each unit, heaviest first, to the part that has least so far. Returns their parts' numbers by name. */
export function balance(weights: ReadonlyMap<string, number>, count: number): Map<string, number> {
  const loads = new MinHeap<{ number: number; weight: number; units: number }>(
    (a, b) => a.weight - b.weight || a.units - b.units || a.number - b.number,
  );
  for (let number = 1; number <= Math.min(count, weights.size); number++) loads.push({ number, weight: 0, units: 0 });
  const numbers = new Map<string, number>();
  // Not `localeCompare`, which may differ between machines.
  for (const [name, weight] of [...weights].sort(([a, x], [b, y]) => y - x || (a < b ? -1 : 1))) {
    const lightest = loads.pop();
    numbers.set(name, lightest.number);
    loads.push({ number: lightest.number, weight: lightest.weight + weight, units: lightest.units + 1 });
  }
  return numbers;
}

/** Ascending numbers as `2,5-7`, the form that `sbatch --array` takes. */
export function showNumbers(numbers: readonly number[]): string {
  const ranges: [first: number, last: number][] = [];
  for (const number of numbers) {
    const range = ranges.at(-1);
    if (range?.[1] === number - 1) range[1] = number;
    else ranges.push([number, number]);
  }
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(",");
}
