import { usage } from "../../model/errors.ts";
import { parseInstant } from "../../model/instants.ts";
import { type OptionSpec, option, type ValueType } from "../../model/options.ts";
import type { Settings } from "../../model/settings.ts";
import { showInstant } from "../../model/time.ts";
import { type SstFile, timeOf } from "../../model/tree.ts";

const INSTANT: ValueType<bigint> = {
  placeholder: "time",
  expects: "a time such as 2026-10-01T12:00:00Z, or seconds since 1970",
  parse: (text: string): bigint | undefined => parseInstant(text, "s"),
  show: showInstant,
};

const FROM = option("from", "only files with rows at or after this time", INSTANT, undefined);
const TO = option("to", "only files with rows at or before this time", INSTANT, undefined);
export const RANGE_OPTIONS: readonly OptionSpec[] = [FROM, TO];

/** `--from` and `--to`, in nanoseconds since 1970. */
export function chosenTimes(settings: Settings): { from?: bigint; to?: bigint } {
  const from = settings.get(FROM);
  const to = settings.get(TO);
  if (from !== undefined && to !== undefined && from > to) throw usage("--from is later than --to", "Swap them.");
  return { from, to };
}

/** Whether a file reaches into `--from` and `--to`. */
export function inRange(settings: Settings): (file: SstFile) => boolean {
  const { from, to } = chosenTimes(settings);
  return (file) => (from === undefined || timeOf(file).max >= from) && (to === undefined || timeOf(file).min <= to);
}
