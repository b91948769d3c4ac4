import { sumOf } from "../../../model/collections.ts";
import { counted, showSize } from "../../../model/units.ts";
import type { GroupData, Role, TreeData } from "../data.ts";
import { ticksOf, type View } from "./ticks.ts";

/** A picture of files. */
export interface Scene {
  readonly groups: readonly GroupData[];
  /** Files that are not in it are kept. */
  readonly roles: ReadonlyMap<number, Role>;
}

/** Where a file was drawn. */
export interface Bar {
  readonly file: number;
  readonly group: string;
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

const RULER_HEIGHT = 24;
const GROUP_PADDING = 6;
const TICK_SPACING = 120;
const TALLEST_LANE = 20;
const SHORTEST_GROUP = 28;
const ALL_LANES_HEIGHT = 480;
const NARROWEST_BAR = 3;
const ROLES: readonly Role[] = ["kept", "merge", "move", "drop", "new", "held", "blocker", "missing"];

export function gutterOf(width: number): number {
  return Math.min(220, Math.round(width * 0.26));
}

/** Lanes shrink, below a pixel if need be, until the deepest groups fit. */
function heightsOf(groups: readonly GroupData[]): number[] {
  const lane = Math.min(TALLEST_LANE, ALL_LANES_HEIGHT / sumOf(groups, (group) => group.lanes.length));
  return groups.map((group) => Math.max(SHORTEST_GROUP, group.lanes.length * lane) + 2 * GROUP_PADDING);
}

/** Draws one scene on a canvas, which stays quick with any number of files. */
export class Painter {
  readonly bars: Bar[] = [];
  readonly #pen: CanvasRenderingContext2D;
  readonly #tree: TreeData;
  readonly #view: View;
  readonly #width: number;
  readonly #style: CSSStyleDeclaration;

  constructor(canvas: HTMLCanvasElement, tree: TreeData, scene: Scene, view: View) {
    this.#tree = tree;
    this.#view = view;
    this.#width = canvas.clientWidth;
    this.#style = getComputedStyle(canvas);
    const heights = heightsOf(scene.groups);
    const height = RULER_HEIGHT + sumOf(heights, (one) => one);
    canvas.style.height = `${height}px`;
    canvas.width = this.#width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.#pen = canvas.getContext("2d") as CanvasRenderingContext2D;
    this.#pen.scale(devicePixelRatio, devicePixelRatio);
    this.#pen.textBaseline = "middle";
    this.#pen.font = `12px ${this.#style.fontFamily}`;
    this.#ruler(height);
    let top = RULER_HEIGHT;
    scene.groups.forEach((group, at) => {
      this.#group(group, top, heights[at]);
      top += heights[at];
    });
    for (const role of ROLES) {
      const bars = this.bars.filter((bar) => (scene.roles.get(bar.file) ?? "kept") === role);
      this.#fill(bars, role);
    }
  }

  #use(colour: string): void {
    this.#pen.fillStyle = this.#style.getPropertyValue(`--${colour}`);
  }

  #xOf(position: number): number {
    const [from, to] = this.#view;
    const left = gutterOf(this.#width);
    return left + ((position - from) / (to - from)) * (this.#width - left - NARROWEST_BAR);
  }

  /** Cut to fit, at the end or, for keys that share their start, at the start. */
  #write(text: string, x: number, y: number, room: number, keepEnd: boolean = false): void {
    let shown = text;
    for (
      let length = Math.min(text.length, Math.floor(room / 4));
      length > 0 && this.#pen.measureText(shown).width > room;
      length--
    ) {
      shown = keepEnd ? `…${text.slice(-length)}` : `${text.slice(0, length)}…`;
    }
    this.#pen.fillText(shown, x, y);
  }

  #ruler(height: number): void {
    const left = gutterOf(this.#width);
    this.#use("quiet");
    this.#write(this.#tree.axis.title, 0, RULER_HEIGHT / 2, left - 10);
    for (const [position, label] of ticksOf(this.#tree.axis, this.#view, (this.#width - left) / TICK_SPACING)) {
      const x = Math.round(this.#xOf(position));
      this.#use("rule");
      this.#pen.fillRect(x, 4, 1, height);
      this.#use("quiet");
      const fits = x + Math.min(TICK_SPACING - 10, this.#pen.measureText(label).width) + 4 <= this.#width;
      if (fits) this.#write(label, x + 4, RULER_HEIGHT / 2, TICK_SPACING - 10, true);
    }
  }

  #group({ label, lanes }: GroupData, top: number, height: number): void {
    const { files, axis } = this.#tree;
    const left = gutterOf(this.#width);
    const members = lanes.flat();
    this.#use("rule");
    this.#pen.fillRect(0, Math.round(top), this.#width, 1);
    this.#use("ink");
    this.#write(label, 0, top + 14, left - 10);
    this.#use("quiet");
    const bytes = showSize(sumOf(members, (file) => files[file].bytes));
    this.#write(
      `${counted(members.length, "file")} · ${counted(lanes.length, "run")} · ${bytes}`,
      0,
      top + 29,
      left - 10,
    );
    const pitch = Math.min(TALLEST_LANE, (height - 2 * GROUP_PADDING) / lanes.length);
    const first = top + (height - pitch * lanes.length) / 2;
    lanes.forEach((lane, at) => {
      for (const file of lane) {
        const { from, to, openEnd } = files[file];
        const start = this.#xOf(axis.positions[from]);
        const end = this.#xOf(axis.positions[to] + (openEnd ? 0 : axis.step));
        if (end < left || start > this.#width) continue;
        const x = Math.max(left, start);
        const width = Math.max(NARROWEST_BAR, Math.min(this.#width, end) - x - 1);
        this.bars.push({
          file,
          group: label,
          x,
          y: Math.round(first + at * pitch) + (pitch >= 6 ? 1 : 0),
          width,
          height: Math.max(1, Math.floor(pitch) - (pitch >= 6 ? 2 : 1)),
        });
      }
    });
  }

  #fill(bars: readonly Bar[], role: Role): void {
    const pen = this.#pen;
    this.#use(role);
    for (const { x, y, width, height } of bars) {
      if (width < 8 || height < 8) {
        pen.fillRect(x, y, width, height);
        continue;
      }
      pen.beginPath();
      pen.roundRect(x, y, width, height, 3);
      pen.fill();
    }
    this.#use(role === "missing" || role === "blocker" ? "on-alarm" : "on-bar");
    for (const { file, x, y, width, height } of bars.filter((bar) => bar.width > 60 && bar.height > 13)) {
      const { id, bytes } = this.#tree.files[file];
      const name = id.replace(/^([0-9a-f]{8})-[0-9a-f-]{27}$/, "$1");
      const label = `${name} · ${role === "missing" ? "MISSING" : showSize(bytes)}`;
      this.#write(pen.measureText(label).width < width - 10 ? label : name, x + 6, y + height / 2 + 0.5, width - 10);
    }
  }
}
