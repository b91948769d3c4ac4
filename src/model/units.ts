export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;
export const HOUR = 3600;
export const DAY = 24 * HOUR;

/** Bytes. `MB` means MiB, as it does in the engines' own options. Undefined if the text is no size. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgtp])i?)?b?$/i.exec(text.trim());
  if (!match) return undefined;
  const bytes = Math.round(Number(match[1]) * KIB ** (match[2] ? "kmgtp".indexOf(match[2].toLowerCase()) + 1 : 0));
  return Number.isFinite(bytes) ? bytes : undefined;
}

export function showSize(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let value = bytes;
  let unit = 0;
  for (; Math.abs(value) >= KIB && unit < units.length - 1; unit++) value /= KIB;
  return `${Number(value.toFixed(unit === 0 || Math.abs(value) >= 100 ? 0 : 1))} ${units[unit]}`;
}

/** A month and a year are the averages that Rust's humantime uses. A capital M is a month. */
const DURATION_UNITS: readonly [RegExp, number][] = [
  [/^(M|[Mm]onths?)$/, 2_630_016],
  [/^(ns|nsec|nanos)$/i, 1e-9],
  [/^(us|µs|usec)$/i, 1e-6],
  [/^(ms|msec|millis)$/i, 1e-3],
  [/^(s|secs?|seconds?)$/i, 1],
  [/^(m|mins?|minutes?)$/i, 60],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|wks?|weeks?)$/i, 7 * DAY],
  [/^(y|yrs?|years?)$/i, 31_557_600],
];
const LONGEST_DURATION_TEXT = 200;

/** Seconds, from a bare number or from terms such as `1h 30m`. Undefined if the text is no duration. */
export function parseDuration(text: string): number | undefined {
  if (text.length > LONGEST_DURATION_TEXT) return undefined;
  if (/^\d+(\.\d+)?$/.test(text.trim())) return Number(text);
  let seconds = 0;
  const rest = text.replace(/(\d+(?:\.\d+)?)\s*([a-zµ]+)/gi, (_term, amount: string, unit: string) => {
    seconds += Number(amount) * (DURATION_UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? Number.NaN);
    return "";
  });
  return rest.trim() === "" && text.trim() !== "" && Number.isFinite(seconds) ? seconds : undefined;
}

/** Whole seconds are exact, so `parseDuration` reads them back. */
export function showDuration(seconds: number): string {
  if (seconds < 1) return seconds === 0 ? "0s" : `${Number((seconds * 1000).toPrecision(3))}ms`;
  const whole = Math.round(seconds);
  const amounts = [Math.floor(whole / DAY), Math.floor(whole / HOUR) % 24, Math.floor(whole / 60) % 60, whole % 60];
  return amounts.flatMap((amount, i) => (amount > 0 ? [`${amount}${"dhms"[i]}`] : [])).join(" ");
}

/** `1,024`. Written by hand because loading the locale tables would double the start-up time. */
export function showCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** `1 file`, `2 files`. */
export function counted(count: number, noun: string, plural: string = `${noun}s`): string {
  return `${showCount(count)} ${count === 1 ? noun : plural}`;
}
