import { ENGINES } from "../../engines/registry.ts";
import { counted, showCount } from "../../model/units.ts";
import { labelOf } from "../../operations/names.ts";
import type { Finding } from "../../operations/verify.ts";
import { type Block, type ColumnOf, dim, indented, line, sections, styled } from "../terminal/blocks.ts";
import { firstOf, shortTable } from "./lists.ts";
import { viewRemarks } from "./remarks.ts";
import { numberColumn, showPath, textColumn, treeColumn } from "./trees.ts";

const MOST_REMARKS = 10;

const RESTORE = "Restore those files from a backup or a replica.";

/** `repair` serves the engines that lsmctl writes for. */
function adviceOn(damaged: readonly Finding[]): string {
  const engines = ENGINES.filter(({ name }) => damaged.some(({ tree }) => tree.engine === name));
  const isRepairable = engines.some(({ openSession }) => openSession);
  const repair = isRepairable ? ["Without one, `lsmctl repair` shows what lets the engine start."] : [];
  return [RESTORE, ...repair].join(" ");
}

function viewDamage(damaged: readonly Finding[], all: boolean): Block[] {
  const trees = firstOf(damaged, MOST_REMARKS, all, "damaged tree");
  const views = trees.shown.flatMap(({ tree, problems }) => {
    const { shown, rest } = firstOf(problems, MOST_REMARKS, all, "problem");
    return [
      line(styled("red", labelOf(tree))),
      indented([...shown.map((problem) => line(showPath(problem))), ...rest]),
    ];
  });
  return [...views, ...trees.rest];
}

export function viewVerify(findings: readonly Finding[], all: boolean): Block[] {
  const damaged = findings.filter(({ problems }) => problems.length > 0);
  const checked = [...damaged, ...findings.filter(({ ok }) => ok)];
  if (checked.length === 0) return [];
  const columns: ColumnOf<Finding>[] = [
    treeColumn((finding) => finding.tree),
    textColumn("RESULT", ({ ok }) => (ok ? styled("green", "ok") : styled("red", "damaged"))),
    numberColumn("LIVE ROWS", (finding) => finding.liveRows),
    textColumn("DIGEST", (finding) => finding.digest, "cut"),
  ];
  const notes = checked.flatMap(({ tree, notes = [] }) => notes.map((message) => ({ tree, message })));
  const verdict =
    damaged.length > 0
      ? line(
          styled("red", `Damage in ${showCount(damaged.length)} of ${counted(checked.length, "tree")}.`),
          ` ${adviceOn(damaged)}`,
        )
      : line(`No damage found in ${counted(checked.length, "tree")}.`);
  return sections([
    shortTable(checked, columns, all, "tree"),
    viewDamage(damaged, all),
    viewRemarks(dim("note:"), notes, all, checked.length > 1),
    [verdict],
  ]);
}
