import type { Gauge } from "../../model/plan.ts";
import { compare, hull, type Key, type Span } from "../../model/span.ts";
import { showCount, showDuration, showSize } from "../../model/units.ts";
import { fullnessOf } from "../../operations/measures.ts";
import { type ColumnOf, type Drawing, dim, type Style, styled, type Text } from "../terminal/blocks.ts";
import { cut, spaces, spansOf, widthOf } from "../terminal/spans.ts";

export interface Axis extends Span {
  /** Where a key starts, from 0 at `min` towards 1. */
  fractionOf(key: Key): number;
  /** The share of the axis that one key takes. */
  readonly step: number;
}

/** Numbers are to scale. Byte strings have no useful scale, so the ends of the ranges are spread evenly, in order. */
export function axisOver(spans: readonly Span[]): Axis {
  const { min, max } = hull(spans);
  if (typeof min === "bigint" && typeof max === "bigint") {
    const step = 1 / Number(max - min + 1n);
    return { min, max, step, fractionOf: (key: Key): number => Number(BigInt(key) - min) * step };
  }
  const ends = [...new Set(spans.flatMap((span) => [span.min, span.max]))].sort(compare);
  const ranks = new Map(ends.map((key, rank) => [key, rank / ends.length]));
  return { min, max, step: 1 / ends.length, fractionOf: (key: Key): number => ranks.get(key) ?? 0 };
}

/** Neighbouring files alternate between these, so that their border shows without colour. */
const SHADES = ["█", "▒"];
const GAP = "·";

/** Ranges in axis order on one line. `<` and `>` mark one that goes on beyond the axis. */
export function barOf(spans: readonly Span[], axis: Axis, style: Style): Drawing {
  return (width) => {
    const cells = Array<string>(width).fill(GAP);
    const columnOf = (fraction: number): number => Math.max(0, Math.min(width, Math.round(fraction * width)));
    let firstFree = 0;
    let drawn = 0;
    for (const span of spans) {
      const first = Math.min(width - 1, columnOf(axis.fractionOf(span.min)));
      const start = Math.max(firstFree, first);
      const end = Math.max(first + 1, columnOf(axis.fractionOf(span.max) + axis.step));
      if (start < end) cells.fill(SHADES[drawn++ % SHADES.length], start, end);
      firstFree = Math.max(firstFree, end);
    }
    if (spans.some((span) => span.min < axis.min)) cells[0] = "<";
    if (spans.some((span) => span.max > axis.max)) cells[width - 1] = ">";
    return (cells.join("").match(/·+|[^·]+/g) ?? []).map((part) => styled(part[0] === GAP ? "dim" : style, part));
  };
}

/** Labels for the two ends of an axis. */
export function ruler(left: string, right: string): Drawing {
  return (width) => {
    const end = cut(spansOf(dim(right)), Math.max(Math.floor(width / 2) - 1, width - left.length - 2));
    const start = cut(spansOf(dim(left)), width - widthOf(end) - 2);
    return [start, spaces(width - widthOf(start) - widthOf(end)), end];
  };
}

/** A bar that is `fraction` full. */
export function meter(fraction: number, width: number, style: Style): Text {
  const full = Math.floor(Math.max(0, Math.min(1, fraction || 0)) * width);
  return [styled(style, "█".repeat(full)), dim(GAP.repeat(width - full))];
}

export function showRatio(ratio: number): string {
  return ratio >= 1000 ? showCount(ratio) : String(Number(ratio.toFixed(2)));
}

export const SHOW_BY_UNIT: Readonly<Record<Gauge["unit"], (value: number) => string>> = {
  count: showCount,
  bytes: showSize,
  ratio: showRatio,
  seconds: showDuration,
};

/** `3 of 4`. */
function showGauge({ value, limit, unit }: Gauge): string {
  return `${SHOW_BY_UNIT[unit](value)} of ${SHOW_BY_UNIT[unit](limit)}`;
}

export function alarmOf(fullness: number): Style {
  return fullness >= 1 ? "red" : fullness >= 0.75 ? "yellow" : "green";
}

export function gaugeColumns(title: string): ColumnOf<Gauge>[] {
  return [
    { title, fit: "wrap", cell: (gauge: Gauge): Text => gauge.label },
    { title: "NOW", align: "right", cell: showGauge },
    { fit: "drop", cell: (gauge: Gauge): Text => meter(fullnessOf(gauge), 12, alarmOf(fullnessOf(gauge))) },
  ];
}
