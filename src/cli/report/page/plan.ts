import { counted, showCount, showSize } from "../../../model/units.ts";
import type { Fact, GaugeData, Role, TaskData, TreeData } from "../data.ts";
import { Chart, legend, type Viewport } from "./chart.ts";
import { button, element, folded, section } from "./dom.ts";
import { type Column, longTable } from "./table.ts";

const ROLE_LABELS: Readonly<Record<Role, string>> = {
  kept: "untouched",
  merge: "merged",
  move: "moved",
  drop: "expired",
  new: "written",
  held: "expired, held back",
  blocker: "blocker",
  missing: "missing",
};

function gaugeView({ label, text, fullness }: GaugeData): HTMLElement {
  const fill = element("span", fullness >= 1 ? "merge" : "kept");
  fill.style.width = `${Math.min(1, fullness) * 100}%`;
  return element(
    "div",
    "gauge",
    element("span", "", label),
    element("span", "number", text),
    element("span", "meter", fill),
  );
}

function taskTable(tasks: readonly TaskData[]): HTMLElement {
  const columns: Column<number>[] = [
    {
      title: "Task",
      cell: (at: number): Node => element("span", `key ${tasks[at].kind}`, `${at + 1}. ${tasks[at].kind}`),
    },
    { title: "Files", cell: (at: number): Node => element("div", "wide", tasks[at].summary) },
    {
      title: "Why",
      cell: (at: number): Node =>
        element("div", "", tasks[at].reason, tasks[at].command && element("code", "", tasks[at].command)),
    },
  ];
  return longTable([...tasks.keys()], columns, (at) => `${tasks[at].kind} ${tasks[at].summary} ${tasks[at].reason}`);
}

/** What the bars show, for keyboards, screen readers and searching. */
function fileTable({ files, before, axis, plights }: TreeData): HTMLElement {
  const live = before.flatMap((group) => group.lanes.flat()).map((file) => files[file]);
  const states = new Map(plights.map(([file, plight]) => [files[file], ROLE_LABELS[plight]]));
  type File = (typeof live)[number];
  const count = (
    title: string,
    measure: (file: File) => number | undefined,
    show: (value: number) => string = showCount,
  ): Column<File> => ({
    title,
    cell: (file: File): string => (measure(file) === undefined ? "" : show(measure(file) ?? 0)),
    measure: (file: File): number => measure(file) ?? 0,
  });
  const columns: Column<File>[] = [
    { title: "File", cell: (file: File): string => file.id },
    ...(states.size > 0 ? [{ title: "State", cell: (file: File): string => states.get(file) ?? "" }] : []),
    count("Level", (file) => file.level),
    count("Size", (file) => file.bytes, showSize),
    count("Rows", (file) => file.rows),
    count(
      "From",
      (file) => file.from,
      (place) => axis.labels[place],
    ),
    count(
      "To",
      (file) => file.to,
      (place) => axis.labels[place],
    ),
  ];
  return folded(
    `List of ${counted(live.length, "file")}`,
    longTable(live, columns, (file) => file.id),
  );
}

/** The files now and after the plan, then the tasks that lead from one to the other. */
export function planSections(viewport: Viewport): HTMLElement[] {
  const { tree } = viewport;
  const roles = new Map<number, Role>();
  const taskOfFile = new Map<number, number>();
  tree.tasks.forEach(({ kind, inputs, outputs }, at) => {
    for (const file of inputs) roles.set(file, kind);
    for (const file of outputs) roles.set(file, kind === "move" ? "move" : "new");
    for (const file of [...inputs, ...outputs]) taskOfFile.set(file, at);
  });
  const plights = new Map<number, Fact>();
  for (const [file, plight, detail] of tree.plights) {
    roles.set(file, plight);
    plights.set(file, [ROLE_LABELS[plight], detail]);
  }
  const taskFacts = (file: number): Fact[] => {
    const at = taskOfFile.get(file);
    const plight = plights.get(file);
    const facts = plight ? [plight] : [];
    if (at === undefined) return facts;
    return [
      ...facts,
      [`task ${at + 1}`, roles.get(file) === "new" ? "an estimate of its output" : tree.tasks[at].reason],
    ];
  };
  const picture = (title: string, groups: TreeData["before"]): HTMLElement => {
    const shown = new Set(groups.flatMap((group) => group.lanes.flat()).map((file) => roles.get(file) ?? "kept"));
    if (shown.size === 0) return section(title, element("p", "quiet", "No files."));
    const keys = legend(Object.fromEntries(Object.entries(ROLE_LABELS).filter(([role]) => shown.has(role as Role))));
    const reset = button("Zoom out", () => viewport.show());
    viewport.onChange(() => Object.assign(reset, { hidden: !viewport.zoomed }));
    const tools = element("div", "tools", reset, roles.size > 0 ? keys : undefined);
    return section(title, tools, new Chart(viewport, title, { groups, roles }, taskFacts).element);
  };
  const hint = element(
    "p",
    "quiet",
    "Each line of bars is a sorted run. Hover over a file for details, and drag to zoom.",
  );
  const now = picture("Now", tree.before);
  if (tree.before.length > 0) now.append(hint, fileTable(tree));
  const after = tree.tasks.length > 0 ? [picture("After the plan", tree.after)] : [];
  if (tree.after.length > 0) after[0].append(element("p", "quiet", "The sizes of new files are upper bounds."));
  const work = tree.tasks.length > 0 ? taskTable(tree.tasks) : element("p", "", "Nothing to do.");
  return [now, ...after, section("Plan", work, element("div", "gauges", ...tree.gauges.slice(0, 24).map(gaugeView)))];
}
