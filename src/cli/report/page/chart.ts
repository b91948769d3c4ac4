import { showCount, showSize } from "../../../model/units.ts";
import type { Fact, Role, TreeData } from "../data.ts";
import { element, hideTooltip, showTooltip } from "./dom.ts";
import { type Bar, gutterOf, Painter, type Scene } from "./paint.ts";
import type { View } from "./ticks.ts";

const WHOLE: View = [0, 1];
const SHORTEST_DRAG = 6;
const HOVER_REACH = 4;
const NARROWEST_VIEW = 1e-8;

/** What the charts of one tree share: zooming one zooms them all. */
export class Viewport {
  readonly tree: TreeData;
  readonly #listeners: (() => void)[] = [];
  view: View = WHOLE;

  constructor(tree: TreeData) {
    this.tree = tree;
  }

  get zoomed(): boolean {
    return this.view !== WHOLE;
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  show(view: View = WHOLE): void {
    this.view = view;
    for (const listener of this.#listeners) listener();
  }
}

export function legend(labels: Partial<Record<Role, string>>): HTMLElement {
  return element(
    "span",
    "legend",
    ...Object.entries(labels).map(([role, label]) => element("span", `key ${role}`, label)),
  );
}

function factsOf({ files, axis }: TreeData, { file, group }: Bar): Fact[] {
  const { level, bytes, rows, tombstones, from, to } = files[file];
  const counts = Object.entries({ rows, tombstones }).flatMap(([name, count]): Fact[] =>
    count ? [[name, showCount(count)]] : [],
  );
  return [
    ["in", group],
    ["level", String(level)],
    ["size", showSize(bytes)],
    ...counts,
    ["from", axis.labels[from]],
    ["to", axis.labels[to]],
  ];
}

function nearestBar(bars: readonly Bar[], x: number, y: number): Bar | undefined {
  let nearest: Bar | undefined;
  let least = HOVER_REACH;
  for (const bar of bars) {
    const distance = Math.max(bar.x - x, x - bar.x - bar.width, bar.y - y, y - bar.y - bar.height);
    if (distance < least) {
      nearest = bar;
      least = distance;
    }
  }
  return nearest;
}

/** Files as bars. Hovering gives a file's details, dragging zooms in, and a double click zooms out. */
export class Chart {
  readonly #canvas = element("canvas", "");
  readonly #mark = element("div", "mark");
  readonly element = element("div", "chart", this.#canvas, this.#mark);
  readonly #viewport: Viewport;
  readonly #moreFacts: (file: number) => Fact[];
  #scene: Scene;
  #bars: readonly Bar[] = [];
  #dragStart?: number;

  constructor(viewport: Viewport, label: string, scene: Scene, moreFacts: (file: number) => Fact[]) {
    this.#viewport = viewport;
    this.#scene = scene;
    this.#moreFacts = moreFacts;
    const canvas = Object.assign(this.#canvas, { role: "img", ariaLabel: label });
    canvas.addEventListener("pointerdown", (event) => {
      this.#dragStart = event.offsetX;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#finishDrag(event.offsetX));
    canvas.addEventListener("pointerleave", () => this.#clear());
    canvas.addEventListener("dblclick", () => viewport.show());
    viewport.onChange(() => this.draw());
    this.#clear();
  }

  draw(scene: Scene = this.#scene): void {
    this.#scene = scene;
    this.#bars = new Painter(this.#canvas, this.#viewport.tree, scene, this.#viewport.view).bars;
  }

  #clear(): void {
    this.#dragStart = undefined;
    this.#mark.hidden = true;
    hideTooltip();
  }

  #outline({ x, y, width, height }: Pick<Bar, "x" | "y" | "width" | "height">): void {
    Object.assign(this.#mark.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` });
    this.#mark.hidden = false;
  }

  #move(event: PointerEvent): void {
    const start = this.#dragStart;
    const { tree } = this.#viewport;
    if (start !== undefined) {
      hideTooltip();
      this.#outline({
        x: Math.min(start, event.offsetX),
        y: 0,
        width: Math.abs(event.offsetX - start),
        height: this.#canvas.clientHeight,
      });
      return;
    }
    const bar = nearestBar(this.#bars, event.offsetX, event.offsetY);
    if (!bar) {
      this.#clear();
      return;
    }
    this.#outline(bar);
    showTooltip(event, tree.files[bar.file].id, [...factsOf(tree, bar), ...this.#moreFacts(bar.file)]);
  }

  #finishDrag(end: number): void {
    const start = this.#dragStart ?? end;
    const [from, to] = this.#viewport.view;
    const width = this.#canvas.clientWidth;
    this.#clear();
    const left = gutterOf(width);
    const positionOf = (x: number): number =>
      from + Math.max(0, Math.min(1, (x - left) / (width - left))) * (to - from);
    const view: View = [positionOf(Math.min(start, end)), positionOf(Math.max(start, end))];
    if (Math.abs(end - start) >= SHORTEST_DRAG && view[1] - view[0] >= NARROWEST_VIEW) this.#viewport.show(view);
  }
}
