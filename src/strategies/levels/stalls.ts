import { BOOLEAN, integer, option, SIZE } from "../../model/options.ts";
import type { Gauge } from "../../model/plan.ts";
import { pickerOf } from "../../model/tree.ts";
import { GIB } from "../../model/units.ts";
import type { LevelView } from "./level-view.ts";

const SLOWDOWN = option("level0-slowdown-writes-trigger", "level-0 files at which writes slow down", integer(-1), 20);
export const STOP = option("level0-stop-writes-trigger", "level-0 files at which writes stop", integer(-1), 36);
const SOFT = option("soft-pending-compaction-bytes-limit", "pending bytes at which writes slow down", SIZE, 64 * GIB);
const HARD = option("hard-pending-compaction-bytes-limit", "pending bytes at which writes stop", SIZE, 256 * GIB);
const FLOW_FILES = option("l0-files-threshold", "level-0 files at which TiKV throttles writes", integer(1), 20);
const DISABLED = option("disable-auto-compactions", "", BOOLEAN, false);

export const STALL_OPTIONS = [SLOWDOWN, STOP, SOFT, HARD, FLOW_FILES];

/** A limit of 0 or less is off. */
export function stallGauges(
  measure: string,
  value: number,
  unit: Gauge["unit"],
  limits: Record<string, number>,
): Gauge[] {
  const gauges: Gauge[] = [];
  for (const event in limits)
    if (limits[event] > 0) gauges.push({ label: `${measure} to ${event}`, value, limit: limits[event], unit });
  return gauges;
}

/** TiKV's flow control takes the place of RocksDB's stalls. Its limits are not stored in the directory. */
export function stallsOf({ tree, settings }: LevelView, measure: string, count: number, pending?: number): Gauge[] {
  const tikv = pickerOf(tree) === "tikv";
  const countLimits: Record<string, number> = tikv
    ? { "flow control": settings.get(FLOW_FILES) }
    : { slowdown: settings.get(SLOWDOWN), stop: settings.get(STOP) };
  const gauges = stallGauges(measure, count, "count", countLimits);
  if (pending === undefined) return gauges;
  const byteLimits: Record<string, number> = tikv
    ? { "flow control": settings.flag(SOFT) ?? 192 * GIB, stop: settings.flag(HARD) ?? 1024 * GIB }
    : { slowdown: settings.get(SOFT), stop: settings.get(HARD) };
  return gauges.concat(stallGauges("pending bytes", pending, "bytes", byteLimits));
}

export function autoCompactionNotes({ settings }: LevelView): string[] {
  if (!settings.stored(DISABLED)) return [];
  return ["disable_auto_compactions is set, so the engine neither does this work nor stalls for it."];
}
