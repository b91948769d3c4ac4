import { groupBy } from "../../model/collections.ts";
import { shellWord } from "../../model/text.ts";
import { counted, showCount, showSize } from "../../model/units.ts";
import type { Call } from "../../operations/operation.ts";
import type { Repairs, Step } from "../../operations/repair.ts";
import { exists } from "../../storage/files.ts";
import { type Block, bold, dim, facts, indented, line, sections, styled } from "../terminal/blocks.ts";
import { showKey, showTimeSpan } from "./files.ts";
import { firstOf } from "./lists.ts";
import { heading, showPath } from "./trees.ts";

const MOST_STEPS = 10;

function titleOf({ action, file, manifest, status }: Step): string {
  if (action === "rewrite")
    return `${status === "done" ? "Rewrote" : "Would rewrite"} ${file} to name ${manifest}, which matches the files.`;
  if (status === "needs-drop") return `Restore ${file} from a backup, or give it up with --drop ${shellWord(file)}.`;
  return `${status === "done" ? "Dropped" : "Would drop"} ${file}.`;
}

function risksOf({ tree, file }: NonNullable<Step["dropped"]>): [string, string | undefined][] {
  const { keys, time, rows, bytes } = file;
  const size = bytes > 0 ? ` (${showSize(bytes)})` : "";
  return [
    ["rows lost", (rows === undefined ? "unknown, since only the file recorded them" : showCount(rows)) + size],
    [tree.layout === "tiers" ? "tokens" : "keys", keys && `${showKey(tree, keys.min)} → ${showKey(tree, keys.max)}`],
    ["time (UTC)", time && showTimeSpan(time)],
    ["risk", `Older versions of ${keys || time ? "rows in this range" : "its rows"} may reappear, deleted ones too.`],
  ];
}

function viewStep(step: Step): Block[] {
  const { cause, dropped, setAsideIn } = step;
  const details = facts([
    ["why", showPath(cause)],
    ...(dropped ? risksOf(dropped) : []),
    ["set aside in", setAsideIn && exists(setAsideIn) ? showPath(setAsideIn) : undefined],
  ]);
  return [line(step.status === "done" ? styled("green", titleOf(step)) : bold(titleOf(step))), indented([details])];
}

export function viewRepairs({ trees, steps }: Repairs, { all, diagnostics }: Call): Block[] {
  if (steps.length === 0 && diagnostics.errors.length === 0) {
    const scope = `Nothing to repair in the metadata of ${counted(trees.length, "tree")}.`;
    return [line(scope, " `lsmctl verify` reads the data files too.")];
  }
  const { shown, rest } = firstOf(steps, MOST_STEPS, all, "file");
  const has = (status: Step["status"]): boolean => steps.some((step) => step.status === status);
  const next = has("done")
    ? "Run `lsmctl verify` before you start the engine."
    : `Nothing has changed.${has("planned") ? " To do it, add --apply." : ""}`;
  return sections([
    ...[...groupBy(shown, ({ tree }) => tree)].map(([tree, own]) => [heading(tree), indented(own.flatMap(viewStep))]),
    rest,
    steps.length > 0 ? [line(dim(next))] : [],
  ]);
}
