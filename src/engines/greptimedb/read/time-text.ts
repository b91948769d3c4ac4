// Dates and times as text, and back, as Arrow does it. The server's columns have no time zone, so all is in UTC.
// Instants are nanoseconds since 1970, dates are days since then, and times of day are nanoseconds since midnight.

import { unsupported } from "../../../formats/parquet/types.ts";
import { floorDivide, NANOS_PER } from "../../../model/time.ts";

export const NANOS_PER_DAY = 86_400n * NANOS_PER.s;
const MILLIS_PER_DAY = 86_400_000;
/** The years of the Rust crate `chrono`. A Date has a few more. */
const FIRST_YEAR = -262_143;
const LAST_YEAR = 262_142;

const INSTANT = /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](?:(\d\d):(\d\d):(\d\d)(?:\.(\d+))?|(\d\d)(\d\d)(\d\d))(.*))?$/s;
const DATE = /^(?:(\d{4})-(\d\d?)-(\d\d?)|(\d{4})(\d\d)(\d\d)|([+-]\d{4,})-\+?(\d+)-\+?(\d+))$/;
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?: ([ap])m)?$/i;
const OFFSET = /^([+-])(\d\d)(?::?(\d\d))?$/;
const UTC = /^(Etc\/)?(UTC|GMT)$/;
const ZONE_NAME = /^[A-Z][\w+/-]+$/;

function daysOf(year: number, month: number, day: number): bigint | null {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists && year >= FIRST_YEAR && year <= LAST_YEAR ? BigInt(date.getTime() / MILLIS_PER_DAY) : null;
}

/** Second 60 is a leap second, and runs into the next minute. */
function nanosOf(hour: number, minute: number, second: number, fraction: string = ""): bigint | null {
  if (hour > 23 || minute > 59 || second > 60) return null;
  return BigInt(3600 * hour + 60 * minute + second) * NANOS_PER.s + BigInt(fraction.slice(0, 9).padEnd(9, "0"));
}

/** How far ahead of UTC the zone after a time is. */
function offsetOf(suffix: string): bigint | null {
  const zone = suffix.replace(/^\p{White_Space}+/u, "");
  if (suffix === "" || suffix === "Z" || suffix === "z" || UTC.test(zone)) return 0n;
  if (ZONE_NAME.test(zone)) {
    throw unsupported("a time in it names a time zone, whose rules differ from one server to the next");
  }
  const [, sign, hours, minutes = "0"] = OFFSET.exec(zone) ?? [];
  const seconds = 3600 * Number(hours) + 60 * Number(minutes);
  return seconds < 86_400 ? BigInt(sign + seconds) * NANOS_PER.s : null;
}

/** The instant without its leap second, and that second: 0 or 1. Arrow counts it only in units finer than seconds. */
export function parseInstant(text: string): { readonly nanos: bigint; readonly leap: bigint } | null {
  const parts = INSTANT.exec(text);
  if (!parts) return null;
  const days = daysOf(Number(parts[1]), Number(parts[2]), Number(parts[3]));
  const [hour, minute, second] = [4, 5, 6].map((at) => Number(parts[at] ?? parts[at + 4] ?? 0));
  const time = nanosOf(hour, minute, second, parts[7]);
  if (days === null || time === null) return null;
  const offset = offsetOf(parts[11] ?? "");
  const leap = second === 60 ? NANOS_PER.s : 0n;
  return offset === null ? null : { nanos: days * NANOS_PER_DAY + time - leap - offset, leap };
}

export function parseDate(text: string): bigint | null {
  const parts = DATE.exec(text)?.slice(1).filter(Boolean).map(Number);
  if (parts && /^[+-]/.test(text)) {
    throw unsupported("a date in it has a signed year, which servers convert differently");
  }
  if (parts) return daysOf(parts[0], parts[1], parts[2]);
  const instant = parseInstant(text);
  return instant && floorDivide(instant.nanos, NANOS_PER_DAY);
}

export function parseTime(text: string): bigint | null {
  const [, given, minute, second = "0", fraction, half] = TIME.exec(text) ?? [];
  const hour = Number(given);
  if (given === undefined || (half && (hour < 1 || hour > 12))) return null;
  return nanosOf(half ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : hour, Number(minute), Number(second), fraction);
}

function outOfRange(): Error {
  return unsupported("a time in it is too far out for the server to convert, so its own queries fail on it");
}

function dateOf(days: bigint): Date {
  const date = new Date(Number(days) * MILLIS_PER_DAY);
  if (!(date.getUTCFullYear() >= FIRST_YEAR && date.getUTCFullYear() <= LAST_YEAR)) throw outOfRange();
  return date;
}

export function splitInstant(nanos: bigint): { readonly days: bigint; readonly time: bigint } {
  const days = floorDivide(nanos, NANOS_PER_DAY);
  dateOf(days);
  return { days, time: nanos - days * NANOS_PER_DAY };
}

/** A year outside 0 to 9999 has a sign, and at least four digits. */
export function dateText(days: bigint): string {
  return dateOf(days)
    .toISOString()
    .split("T")[0]
    .replace(/^([+-])0{1,2}/, "$1");
}

/** With 0, 3, 6 or 9 decimals. */
export function timeText(nanos: bigint): string {
  if (nanos < 0n || nanos >= NANOS_PER_DAY) throw outOfRange();
  const clock = new Date(Number(nanos / NANOS_PER.ms)).toISOString().slice(11, 19);
  const fraction = String(nanos % NANOS_PER.s)
    .padStart(9, "0")
    .replace(/(000)+$/, "");
  return fraction ? `${clock}.${fraction}` : clock;
}

export function instantText(nanos: bigint): string {
  const { days, time } = splitInstant(nanos);
  return `${dateText(days)}T${timeText(time)}`;
}
