import type { TreeResult } from "../../compaction/tree-result.ts";
import { groupBy, sumOf } from "../../model/collections.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../../model/ledger.ts";
import { totalBytes } from "../../model/tree.ts";
import { counted, showCount, showDuration, showSize } from "../../model/units.ts";
import type { Compacted } from "../../operations/compact.ts";
import {
  type Block,
  bold,
  type ColumnOf,
  facts,
  indented,
  line,
  sections,
  styled,
  verbatim,
} from "../terminal/blocks.ts";
import { shortTable } from "./lists.ts";
import { labelsOf, viewRemarks } from "./remarks.ts";
import { viewHandOver } from "./tasks.ts";
import { numberColumn, optional, showChange, showFiles, textColumn, treeColumn } from "./trees.ts";

/** The ledger without the rows that one round wrote and a later one read again, where the new files count theirs. */
function netLedger({ ledger, tree, after, rounds }: TreeResult): Ledger {
  const old = new Set(tree.files.map(({ id }) => id));
  const written = after.files.filter(({ id }) => !old.has(id));
  if (rounds < 2 || written.length >= ledger.filesOut || written.some(({ rows }) => rows === undefined)) return ledger;
  const reread = Math.max(0, ledger.rowsOut - sumOf(written, ({ rows = 0 }) => rows));
  return { ...ledger, rowsIn: ledger.rowsIn - reread, rowsOut: ledger.rowsOut - reread };
}

export function describeRows({ rowsIn, rowsOut, superseded, deleted, expired, rolledUp }: Ledger): string {
  const gone = Object.entries({ superseded, tombstones: deleted, expired, "rolled up": rolledUp }).filter(
    ([, count]) => count > 0,
  );
  const terms = [`${showCount(rowsOut)} out`, ...gone.map(([fate, count]) => `${showCount(count)} ${fate}`)];
  return `${showCount(rowsIn)} in = ${terms.join(" + ")}`;
}

export function describeBytes({ bytesIn, bytesOut }: Ledger, keeps: boolean): string {
  const change =
    bytesOut === bytesIn || keeps
      ? ""
      : bytesOut < bytesIn
        ? `, ${showSize(bytesIn - bytesOut)} freed`
        : `, ${showSize(bytesOut - bytesIn)} more`;
  return `${showSize(bytesIn)} in, ${showSize(bytesOut)} out${change}`;
}

function strategiesOf(results: readonly TreeResult[]): string[] {
  return [...new Set(results.filter((result) => result.tasksDone > 0).map((result) => result.strategy))];
}

function viewChanged(changed: readonly TreeResult[], all: boolean): Block[] {
  const change = (title: string, text: (result: TreeResult) => string): ColumnOf<TreeResult> => ({
    title,
    align: "right",
    cell: text,
  });
  const mixed = strategiesOf(changed).length > 1;
  const columns: ColumnOf<TreeResult>[] = [
    treeColumn((result) => result.tree),
    optional(textColumn("STRATEGY", (result) => (mixed ? result.strategy : ""))),
    numberColumn("TASKS", (result) => result.tasksDone),
    change("FILES", ({ tree, after }) => showChange(tree.files.length, after.files.length)),
    change("SIZE", ({ tree, after }) => showChange(totalBytes(tree.files), totalBytes(after.files), showSize)),
    optional(
      change("ROWS IN → OUT", (result) => {
        const { rowsIn, rowsOut } = netLedger(result);
        return rowsIn > 0 ? `${showCount(rowsIn)} → ${showCount(rowsOut)}` : "";
      }),
    ),
  ];
  return shortTable(changed, columns, all, "tree");
}

function viewLedger(results: readonly TreeResult[], seconds: number): Block[] {
  const ledger = results.reduce((sum, result) => addLedgers(sum, netLedger(result)), EMPTY_LEDGER);
  const summed = ledger.rowsIn < sumOf(results, (result) => result.ledger.rowsIn) ? " (all rounds added up)" : "";
  const tasks = sumOf(results, (result) => result.tasksDone);
  const kept = sumOf(results, (result) => result.keptBytes ?? 0);
  const orphans = results.flatMap((result) => result.orphansRemoved);
  const verified = results.filter((result) => result.verdict && !result.failure && !result.outOfTime);
  const digest = verified.length === 1 && verified[0].verdict?.digest;
  const time = seconds < 60 ? `${seconds.toFixed(1)}s` : showDuration(seconds);
  const ledgerFacts: [string, string][] = [
    ["rows", describeRows(ledger)],
    ["files", `${showCount(ledger.filesIn)} in, ${showCount(ledger.filesOut)} out${summed}`],
    ["bytes", describeBytes(ledger, kept > 0) + summed],
  ];
  return [
    ...(tasks > 0
      ? [line(bold(`Ran ${counted(tasks, "task")} of ${strategiesOf(results).join(", ")} in ${time}.`))]
      : []),
    facts([
      ...(ledger.filesIn > 0 ? ledgerFacts : []),
      [
        "kept",
        kept > 0 ? `${showSize(kept)}, until \`lsmctl undo\` puts it back or \`lsmctl prune\` frees it` : undefined,
      ],
      ["orphans", orphans.length > 0 ? `deleted ${showFiles(orphans)}` : undefined],
      [
        "verified",
        verified.length > 0
          ? `${counted(verified.length, "tree")} read back in full${ledger.rolledUp > 0 ? ", less the removed rows" : ledger.expired > 0 ? ", less the expired rows" : ""}${digest ? `, digest ${digest}` : ""}`
          : undefined,
      ],
    ]),
  ];
}

/** A tree without tasks can change too, through a task of another tree in its directory. */
function hasChanged({ tasksDone, ledger }: TreeResult): boolean {
  return tasksDone > 0 || ledger.filesIn + ledger.filesOut > 0;
}

function isIdle(result: TreeResult): boolean {
  const { orphansRemoved, notRun, overBudget, refusals, failure } = result;
  return (
    !failure &&
    !result.outOfTime &&
    !hasChanged(result) &&
    orphansRemoved.length + notRun.length + overBudget.length + refusals.length === 0
  );
}

/**
 * Advice is never abridged, because a later run will not repeat it. Where it ends in an SQL statement
 * (`…: STATEMENT;`), that gets a line of its own, beneath the sentence that the trees share.
 */
function viewAdvice(results: readonly TreeResult[]): Block[] {
  const pieces = results.flatMap(({ tree, advice }) =>
    advice.map((text) => {
      const [, message = text, statement] = /^(.*:) ([A-Z]{2,} .*;)$/s.exec(text) ?? [];
      return { tree, message, statement };
    }),
  );
  return [...groupBy(pieces, ({ message }) => message).values()].flatMap((alike) => {
    const statements = [...new Set(alike.flatMap(({ statement }) => statement ?? []))];
    const named = results.length > 1 && statements.length === 0;
    const lines = statements.map((statement) => verbatim(styled("cyan", statement)));
    return [...viewRemarks(styled("yellow", "note:"), alike, false, named), indented(lines)];
  });
}

/** What is still to be done, by lsmctl, by the engine or by the operator. */
function viewRemaining(results: readonly TreeResult[], all: boolean): Block[] {
  const overBudget = results.flatMap((result) => result.overBudget);
  const heldBack = results.flatMap((result) => result.heldBack.map(({ file }) => file));
  const late = results.filter((result) => result.outOfTime).map(({ tree }) => tree);

  const remark = (label: string, text: string): Block => line(styled("yellow", `${label}: `), text);
  const waiting = `${counted(overBudget.length, "task")} reading ${showSize(sumOf(overBudget, (task) => task.bytesRead))}`;
  const unfinished = `${counted(late.length, "tree")} unfinished (${labelsOf(late, all)})`;
  return [
    ...(late.length > 0
      ? [remark("Out of time", `${unfinished}. Run it again to go on; a task that was cut short starts afresh.`)]
      : []),
    ...(overBudget.length > 0 ? [remark("Over --max-bytes", `${waiting}. Run it again, or raise the limit.`)] : []),
    ...(heldBack.length > 0
      ? [remark("Held back", `${showFiles(heldBack, "expired file")}. \`lsmctl plan\` names the blockers.`)]
      : []),
    ...viewHandOver(
      results.flatMap((result) => result.notRun),
      "Not run",
      all,
    ),
    ...viewAdvice(results),
  ];
}

export function viewCompact({ results, seconds, hint }: Compacted, all: boolean): Block[] {
  const idle = results.filter(isIdle).map(({ tree }) => tree);
  const where = results.length > 1 ? ` in ${counted(idle.length, "tree")}: ${labelsOf(idle, all)}` : "";
  return sections([
    viewChanged(results.filter(hasChanged), all),
    [...viewLedger(results, seconds), ...(idle.length > 0 ? [line(`Nothing to do${where}.`)] : [])],
    viewRemaining(results, all),
    hint ? [line(hint)] : [],
  ]);
}
