import { DAY, HOUR } from "../../../model/units.ts";
import type { AxisData } from "../data.ts";

/** The part of an axis that is in view, as positions. */
export type View = readonly [from: number, to: number];
export type Tick = readonly [position: number, label: string];

const TIME_STEPS = [0.001, 0.01, 0.1, 1, 5, 15, 60, 300, 900, 1800, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR].concat(
  [1, 2, 7, 14, 30, 90, 365, 1826, 3652].map((days) => days * DAY),
);
const YEAR_10000 = 253_402_300_800;

/** Round times. The date is written at the first and wherever it changes. */
function timeTicks([start, end]: readonly [number, number], view: View, most: number): Tick[] | undefined {
  const from = start + view[0] * (end - start);
  const to = start + view[1] * (end - start);
  const step = TIME_STEPS.find((seconds) => (to - from) / seconds < most);
  if (!step || to - from < 2 * TIME_STEPS[0] || from < 0 || to >= YEAR_10000) return undefined;
  const ticks: Tick[] = [];
  let lastDate = "";
  for (let count = Math.ceil(from / step); count * step <= to; count++) {
    const [date, clock] = new Date(Math.round(count * step * 1000)).toISOString().split("T");
    const time = step >= DAY ? "" : clock.slice(0, step >= 60 ? 5 : step >= 1 ? 8 : 12);
    ticks.push([(count * step - start) / (end - start), (date === lastDate ? time : `${date} ${time}`).trim()]);
    lastDate = date;
  }
  return ticks;
}

/** Ends of files, about evenly spaced. */
function endTicks({ positions, labels }: AxisData, [from, to]: View, most: number): Tick[] {
  const ticks: Tick[] = [];
  let free = from;
  positions.forEach((position, at) => {
    if (position < free || position > to) return;
    ticks.push([position, labels[at]]);
    free = position + (to - from) / most;
  });
  return ticks;
}

export function ticksOf(axis: AxisData, view: View, most: number): Tick[] {
  return (axis.seconds && timeTicks(axis.seconds, view, most)) ?? endTicks(axis, view, most);
}
