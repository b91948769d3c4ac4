import type { PlannedTask } from "../../compaction/planner.ts";
import { groupBy } from "../../model/collections.ts";
import type { HeldBack, Refusal } from "../../model/plan.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { totalBytes } from "../../model/tree.ts";
import { counted, showDuration } from "../../model/units.ts";
import type { Schedule } from "../../operations/forecast.ts";
import { namesOf } from "../../operations/names.ts";
import {
  BLANK,
  type Block,
  dim,
  indented,
  labelled,
  line,
  type Style,
  styled,
  table,
  verbatim,
} from "../terminal/blocks.ts";
import { shortIdsOf } from "./files.ts";
import { firstOf } from "./lists.ts";
import { numberColumn, showFiles, showPath, sizeColumn, textColumn } from "./trees.ts";

const MOST_TASKS = 10;
const MOST_COMMANDS = 20;
const MOST_IDS = 8;
const KIND_STYLES: Readonly<Record<PlannedTask["kind"], Style>> = {
  merge: "green",
  move: "cyan",
  drop: "red",
  index: "cyan",
  flush: "green",
  shrink: "cyan",
};

function resultOf({ kind, inputs, output, outputs }: PlannedTask): string {
  if (kind === "drop" || kind === "index") return "";
  if (kind === "move") return ` → L${output.level}`;
  const leveled = output.level > 0 || inputs.some((file) => file.level > 0);
  const cut = output.windowSeconds ? `, cut every ${showDuration(output.windowSeconds)}` : "";
  return ` → ${counted(outputs.length, "file")}${leveled ? ` in L${output.level}` : ""}${cut}`;
}

function viewTask(task: PlannedTask, number: string, inputs: string): Block[] {
  const words = (name: string): string => name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const details = Object.entries(task.details ?? {})
    .filter(([name, value]) => !task.reason.includes(`${words(name)} ${value}`))
    .map(([name, value]) => `${words(name)}: ${value}`);
  const margin = " ".repeat(number.length);
  if (task.otherBytes) {
    const subject = task.kind === "flush" ? " the write-ahead logs → L0" : " the manifest";
    return [labelled(number, styled(KIND_STYLES[task.kind], task.kind), subject), labelled(margin, task.reason)];
  }
  return [
    labelled(
      number,
      task.rollsUp ? styled("red", "roll up") : styled(KIND_STYLES[task.kind], task.kind),
      ` ${showFiles(task.inputs)}${resultOf(task)}`,
      dim(task.group ? `  (${task.group})` : ""),
    ),
    labelled(margin, task.rolledUp ? `deletes ${counted(task.rolledUp, "row")}, and ${task.reason}` : task.reason),
    labelled(margin, dim([`inputs: ${inputs}`, ...details].join("; "))),
  ];
}

export function viewTasks(tree: Tree, tasks: readonly PlannedTask[], all: boolean): Block[] {
  const shortId = shortIdsOf(tree);
  const { shown, rest } = firstOf(tasks, MOST_TASKS, all, "task");
  const digits = String(shown.length).length;
  const views = shown.flatMap((task, i) =>
    viewTask(task, `${String(i + 1).padStart(digits)}.`, namesOf(task.inputs.map(shortId), all, MOST_IDS)),
  );
  return [...views, ...rest];
}

function viewCommands(batches: readonly (readonly string[])[], all: boolean): Block[] {
  const numbered = batches.flatMap((commands, batch) =>
    commands.map((command, i) => ({ command, batch, first: i === 0 })),
  );
  if (numbered.length === 0) return [];
  const { shown, rest } = firstOf(numbered, MOST_COMMANDS, all, "command");
  const lines = shown.flatMap(({ command, batch, first }) => [
    ...(first && batches.length > 1 ? [verbatim(dim(`# batch ${batch + 1}`))] : []),
    verbatim(styled("cyan", command)),
  ]);
  const order = batches.length > 1 ? "; let each batch finish before the next" : "";
  return [
    line(`The engine's own ${numbered.length === 1 ? "command" : "commands"}${order}:`),
    indented([...lines, ...rest]),
  ];
}

/** Why lsmctl leaves tasks to the engine, and the engine's commands for them. */
export function viewHandOver(
  tasks: readonly PlannedTask[],
  lead: string,
  all: boolean,
  schedule: Schedule = [],
): Block[] {
  const reasons = [...groupBy(tasks, (task) => task.cannotExecute)].flatMap(([reason, group]) =>
    reason === undefined ? [] : [line(styled("yellow", `${lead} (${counted(group.length, "task")}): `), reason)],
  );
  const { shown, rest } = firstOf(reasons, MOST_TASKS, all, "reason");
  const batches = schedule.map((batch) => batch.map(({ command }) => command));
  const scheduled = new Set(batches.flat());
  const others = [...new Set(tasks.flatMap((task) => task.ownCommand ?? []))].filter(
    (command) => !scheduled.has(command),
  );
  return [...shown, ...rest, ...viewCommands(batches, all), ...viewCommands([others], all)];
}

/** The regions of one table share a statement. */
export function viewOnline(statements: readonly string[], all: boolean): Block[] {
  if (statements.length === 0) return [];
  const { shown, rest } = firstOf([...new Set(statements)], MOST_TASKS, all, "statement");
  return [
    line("If the server cannot be stopped, it can compact by its own picks:"),
    indented([...shown.map((statement) => verbatim(styled("cyan", statement))), ...rest]),
  ];
}

export function viewRefusals(refusals: readonly Refusal[], all: boolean): Block[] {
  const { shown, rest } = firstOf(
    [...groupBy(refusals, ({ failure }) => failure.message).values()],
    MOST_TASKS,
    all,
    "refusal",
  );
  const views = shown.map((alike) => {
    const [{ task, failure }] = alike;
    const what =
      alike.length > 1
        ? counted(alike.length, "task")
        : task.kind + (task.inputs.length > 0 ? ` of ${counted(task.inputs.length, "file")}` : "");
    return line(styled("red", `Refused (${what}): `), `${showPath(failure.message)}. ${failure.nextStep}`);
  });
  return [...views, ...rest];
}

/** The expired files that have to stay, and the files that keep them, the worst blocker first. */
export function viewHeldBack(heldBack: readonly HeldBack[], all: boolean): Block[] {
  if (heldBack.length === 0) return [];
  const held = new Map<SstFile, SstFile[]>();
  for (const { file, blockers } of heldBack) {
    for (const blocker of blockers) {
      const files = held.get(blocker) ?? [];
      files.push(file);
      held.set(blocker, files);
    }
  }
  const files = firstOf(heldBack, MOST_TASKS, all, "file");
  const blockers = firstOf(
    [...held].sort(([, a], [, b]) => totalBytes(b) - totalBytes(a)),
    MOST_TASKS,
    all,
    "blocker",
  );
  const total = showFiles(
    heldBack.map(({ file }) => file),
    "expired file",
  );
  return [
    line(styled("yellow", "Held back: "), `${total}. Dropping them could bring back rows in their blockers.`),
    indented([
      table(files.shown, [
        textColumn("FILE", ({ file }) => file.id, "cut"),
        sizeColumn("SIZE", ({ file }) => file.bytes),
        textColumn(
          "BLOCKED BY",
          ({ blockers }) =>
            namesOf(
              blockers.map(({ id }) => id),
              all,
            ),
          "wrap",
        ),
      ]),
      ...files.rest,
      BLANK,
      table(blockers.shown, [
        textColumn("BLOCKER", ([blocker]) => blocker.id, "cut"),
        sizeColumn("SIZE", ([blocker]) => blocker.bytes),
        numberColumn(
          "HOLDS",
          ([, files]) => files.length,
          (count) => counted(count, "file"),
        ),
        sizeColumn("THEIR SIZE", ([, files]) => totalBytes(files)),
      ]),
      ...blockers.rest,
    ]),
  ];
}
