import { showCount } from "../../../model/units.ts";
import type { CurveData, Fact, SimulationData } from "../data.ts";
import { element, factList, folded, hideTooltip, section, showTooltip } from "./dom.ts";

const WIDTH = 260;
const HEIGHT = 160;
const LEFT = 34;
const TOP = 8;
const BOTTOM = 20;
const SERIES_COLOURS = 8;

function svgElement(tag: string, attributes: Record<string, string | number>, text: string = ""): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/** The next round number that halves to a round number. */
function ceilingOf(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return unit * ([1, 2, 3, 4, 6, 8].find((factor) => factor * unit >= value) ?? 10);
}

function curveView({ title, lines }: CurveData, { flushes, rows }: SimulationData): HTMLElement {
  const top = ceilingOf(Math.max(...lines.flat()));
  const lastFlush = flushes.at(-1) ?? 1;
  const xOf = (flush: number): number => LEFT + (flush / lastFlush) * (WIDTH - LEFT);
  const yOf = (value: number): number => HEIGHT - BOTTOM - (value / top) * (HEIGHT - BOTTOM - TOP);
  const plot = svgElement("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  for (const value of [0, top / 2, top]) {
    plot.append(svgElement("line", { x1: LEFT, x2: WIDTH, y1: yOf(value), y2: yOf(value) }));
    plot.append(svgElement("text", { x: LEFT - 5, y: yOf(value) + 3 }, String(value)));
  }
  plot.append(svgElement("text", { x: WIDTH, y: HEIGHT - 4 }, `${showCount(lastFlush)} flushes`));
  lines.forEach((values, at) => {
    const points = values
      .map((value, sample) => `${xOf(flushes[sample]).toFixed(1)},${yOf(value).toFixed(1)}`)
      .join(" ");
    plot.append(svgElement("polyline", { points, class: `series-${at % SERIES_COLOURS}` }));
  });
  plot.addEventListener("pointermove", (event) => {
    const x = (event.offsetX / plot.clientWidth) * WIDTH;
    const sample = Math.max(
      0,
      flushes.findLastIndex((flush) => xOf(flush) <= x),
    );
    showTooltip(
      event,
      `After ${showCount(flushes[sample])} flushes`,
      lines.map((values, at): Fact => [rows[at][0], String(values[sample])]),
    );
  });
  plot.addEventListener("pointerleave", hideTooltip);
  return element("figure", "", element("figcaption", "", title), plot);
}

export function simulationSection(simulation: SimulationData | string | undefined): HTMLElement {
  if (typeof simulation !== "object") {
    return section(
      "Simulation",
      element("p", "quiet", simulation ?? "Choose this tree with --tree, or raise --simulate, to have it simulated."),
    );
  }
  const { advice, curves, headings, rows, setting, workload } = simulation;
  const head = element("tr", "", ...headings.map((heading, at) => element("th", at > 0 ? "number" : "", heading)));
  const body = rows.map(([label, ...figures], at) => {
    const key = element("span", `key series-${at % SERIES_COLOURS}`, label);
    return element("tr", "", element("td", "", key), ...figures.map((figure) => element("td", "number", figure)));
  });
  return section(
    "Simulation",
    element("p", "", advice),
    setting && element("p", "", `To set it, ${setting.place}:`, element("code", "", setting.lines.join("\n"))),
    element("div", "curves", ...curves.map((curve) => curveView(curve, simulation))),
    element("div", "scroll", element("table", "", element("thead", "", head), element("tbody", "", ...body))),
    folded("The workload that was assumed", factList(workload)),
  );
}
