import { counted } from "../../../model/units.ts";
import type { Figure, ReportData, TreeData, Trouble } from "../data.ts";
import { Viewport } from "./chart.ts";
import { diskSection } from "./disk.ts";
import { button, element, factList, folded, hideTooltip, section } from "./dom.ts";
import { historySection } from "./history.ts";
import { planSections } from "./plan.ts";
import { simulationSection } from "./simulation.ts";
import { type Column, longTable } from "./table.ts";

const TROUBLES_IN_VIEW = 8;
const MOST_TROUBLES = 500;

const report: ReportData = JSON.parse(document.getElementById("data")?.textContent ?? "");
const article = element("article", "");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let viewport = new Viewport(report.trees[0]);

function redraw(): void {
  viewport.show(viewport.view);
}

function setTheme(dark: boolean): void {
  document.documentElement.classList.toggle("dark", dark);
  redraw();
}

function figureView({ label, meaning, text, after }: Figure): HTMLElement {
  const value = element("strong", "", text, after && element("span", "after", ` → ${after}`));
  return Object.assign(element("div", "figure", element("span", "quiet", label), value), { title: meaning });
}

function noteList(notes: readonly string[]): HTMLElement | undefined {
  if (notes.length === 0) return undefined;
  const list = element("ul", "notes", ...notes.slice(0, 200).map((note) => element("li", "", note)));
  return notes.length > 6 ? folded(counted(notes.length, "note"), list) : list;
}

function troubleView({ grave, text }: Trouble, subject?: HTMLElement): HTMLElement {
  return element("li", grave ? "missing" : "blocker", subject, subject && ": ", text);
}

function troubleList(items: readonly HTMLElement[]): HTMLElement {
  return element("ul", "troubles", ...items.slice(0, MOST_TROUBLES));
}

/** The trees that could not be read, then the troubles of the others. The first few are never folded away. */
function troubleSection(): HTMLElement | undefined {
  const items = [
    ...report.errors.map((text) => troubleView({ grave: true, text })),
    ...report.trees.flatMap(({ name, troubles }, at) =>
      troubles.map((trouble) => troubleView(trouble, Object.assign(element("a", "", name), { href: `#${at + 1}` }))),
    ),
  ];
  if (items.length === 0) return undefined;
  const rest = items.splice(TROUBLES_IN_VIEW);
  return section(
    "Needs attention",
    troubleList(items),
    rest.length > 0 ? folded(`${rest.length} more`, troubleList(rest)) : undefined,
  );
}

/** The address ends in the tree's rank, so that links and the back button work. */
function showChosenTree(): void {
  const tree = report.trees[Number(location.hash.slice(1)) - 1] ?? report.trees[0];
  viewport = new Viewport(tree);
  const parts = [
    element("h2", "", tree.name, element("span", "tag", tree.engine), element("span", "tag", tree.strategy)),
    element("div", "figures", ...tree.figures.map(figureView)),
    report.trees.length > 1 && tree.troubles.length > 0
      ? troubleList(tree.troubles.map((one) => troubleView(one)))
      : undefined,
    noteList(tree.notes),
    ...planSections(viewport),
    historySection(viewport),
    simulationSection(tree.simulation),
    section("Directory", factList(tree.facts), folded("Options, and where each came from", factList(tree.options))),
  ];
  hideTooltip();
  article.replaceChildren(...parts.filter((part) => part !== undefined));
  document.title = `${tree.name} · lsmctl report`;
  redraw();
}

function overview(trees: readonly TreeData[]): HTMLElement {
  const labels = [...new Set(trees.flatMap((tree) => tree.figures.map((figure) => figure.label)))];
  const figureOf = (at: number, label: string): Figure | undefined =>
    trees[at].figures.find((figure) => figure.label === label);
  const columns: Column<number>[] = [
    {
      title: "Tree",
      cell: (at: number): Node => Object.assign(element("a", "wide", trees[at].name), { href: `#${at + 1}` }),
    },
    { title: "Engine", cell: (at: number): Node => element("span", "whole", trees[at].engine) },
    ...labels.map((title) => ({
      title,
      cell: (at: number): string | undefined => figureOf(at, title)?.text,
      measure: (at: number): number => figureOf(at, title)?.value ?? -1,
    })),
  ];
  const table = longTable([...trees.keys()], columns, (at) => `${trees[at].name} ${trees[at].engine}`);
  return Object.assign(section(`${counted(trees.length, "tree")}, worst first`, table), { className: "overview" });
}

const disk = report.disk && diskSection(report.disk);
const themeButton = button("Light or dark", () => setTheme(!document.documentElement.classList.contains("dark")));
const header = element(
  "header",
  "",
  element("h1", "", "lsmctl report"),
  element("span", "quiet", report.madeAt),
  themeButton,
);
document.body.append(
  element(
    "main",
    "",
    header,
    troubleSection(),
    report.trees.length > 1 ? overview(report.trees) : undefined,
    report.trees.length > 1 ? disk : undefined,
    article,
    report.trees.length > 1 ? undefined : disk,
  ),
);
setTheme(prefersDark.matches);
showChosenTree();
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
addEventListener("resize", redraw);
addEventListener("hashchange", () => {
  showChosenTree();
  article.scrollIntoView();
});
