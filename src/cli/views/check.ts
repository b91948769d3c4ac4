import type { Tree } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { identityOf, labelOf } from "../../operations/names.ts";
import type { Limit } from "../limits.ts";
import { type Block, bold, line, styled, verbatim } from "../terminal/blocks.ts";
import { SHOW_BY_UNIT } from "./bars.ts";
import { firstOf } from "./lists.ts";

interface Breach extends Limit {
  readonly value: number;
}

export interface Checked {
  readonly tree: Tree;
  readonly breaches: readonly Breach[];
  readonly damaged: boolean;
}

const MOST_BREACHES = 200;

export function checkJson({ tree, breaches, damaged }: Checked): object {
  return {
    ...identityOf(tree),
    ok: breaches.length === 0 && !damaged,
    breaches: breaches.map(({ name, value, most }) => ({ limit: name, value, max: most })),
  };
}

function viewBreach(tree: Tree, { name, measure, value, most }: Breach): Block {
  const rounded = SHOW_BY_UNIT[measure.unit];
  const show = rounded(value) === rounded(most) ? String : rounded;
  return verbatim(
    bold(labelOf(tree)),
    `: ${name.replace("max-", "").replaceAll("-", " ")} `,
    styled("red", show(value)),
    `, over --${name} ${show(most)}`,
  );
}

export function viewCheck(trees: readonly Checked[], limits: readonly Limit[], all: boolean): Block[] {
  if (trees.length === 0) return [];
  const breaches = trees.flatMap(({ tree, breaches }) => breaches.map((breach) => viewBreach(tree, breach)));
  const { shown, rest } = firstOf(breaches, MOST_BREACHES, all, "line");
  if (breaches.length > 0 || trees.some((tree) => tree.damaged)) return [...shown, ...rest];
  return [line(styled("green", "ok"), `: ${counted(trees.length, "tree")} within ${counted(limits.length, "limit")}.`)];
}
