import { NANOS_PER, type TimeUnit } from "./time.ts";

/** Which comes first in a date such as 01/02/2024. */
export type DateOrder = "day-first" | "month-first";

type CalendarDate = readonly [year: number, month: number, day: number];

const LONGEST_INSTANT_TEXT = 80;
const SECONDS_IN_400_YEARS = 146_097 * 86_400;
const MONTHS = "january february march april may june july august september october november december".split(" ");
const CLOCK =
  /(?:T|,? |_)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d?):?(\d\d)?)?(?: UTC)?$/i;
const YEAR_FIRST = /^(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)[日Z]?$/;
const YEAR_LAST = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?= |,|T|$)/;
const DAY_THEN_NAME =
  /^(?:[a-z]+,? )?(?<day>\d\d?)(?:st|nd|rd|th)?[-. ]+(?<name>[a-z]{3,})[-., ]+(?<year>\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^(?:[a-z]+,? )?(?<name>[a-z]{3,})[-. ]+(?<day>\d\d?)(?:st|nd|rd|th)?[-, ]+(?<year>\d{4}|\d\d)$/i;

/** The orders in which a date with its year last can be read: both for 01/02/2024. Undefined for any other text. */
export function possibleOrders(text: string): DateOrder[] | undefined {
  const match = YEAR_LAST.exec(text);
  if (!match) return undefined;
  if (Number(match[1]) > 12) return ["day-first"];
  return Number(match[2]) > 12 ? ["month-first"] : ["day-first", "month-first"];
}

/** Two digits are a year from 1969 to 2068, as in POSIX. */
function fullYear(digits: string): number {
  const year = Number(digits);
  return digits.length === 4 ? year : year + (year < 69 ? 2000 : 1900);
}

function parseDate(text: string, order: DateOrder | undefined): CalendarDate | undefined {
  const iso = YEAR_FIRST.exec(text);
  if (iso) return [Number(iso[1]), Number(iso[2]), Number(iso[3])];
  const numeric = YEAR_LAST.exec(text);
  if (numeric?.[0] === text) {
    const first = Number(numeric[1]);
    const second = Number(numeric[2]);
    const year = fullYear(numeric[3]);
    if (order === undefined && first !== second && first <= 12 && second <= 12) return undefined;
    return (order ? order === "day-first" : first > 12) ? [year, second, first] : [year, first, second];
  }
  const named = (DAY_THEN_NAME.exec(text) ?? NAME_THEN_DAY.exec(text))?.groups;
  if (!named) return undefined;
  const month = MONTHS.findIndex((name) => name.startsWith(named.name.toLowerCase())) + 1;
  return [fullYear(named.year), month, Number(named.day)];
}

/** Undefined for a day that does not exist. */
function secondsAtMidnight([year, month, day]: CalendarDate): number | undefined {
  // The calendar repeats after 400 years, and `Date.UTC` would take the year 24 for 1924.
  const millis = Date.UTC(year + 400, month - 1, day);
  const exists = month >= 1 && month <= 12 && day >= 1 && millis < Date.UTC(year + 400, month, 1);
  return exists ? millis / 1000 - SECONDS_IN_400_YEARS : undefined;
}

/** Seconds after midnight UTC, from a match of `CLOCK`. */
function secondsOnClock(clock: RegExpExecArray): number | undefined {
  const hour = Number(clock[1]);
  const minute = Number(clock[2]);
  const second = Number(clock[3] ?? 0);
  const half = clock[5];
  const zoneHours = Number(clock[7] ?? 0);
  const zoneMinutes = Number(clock[8] ?? 0);
  if (hour > (half ? 12 : 23) || minute > 59 || second > 59 || zoneHours > 18 || zoneMinutes > 59) return undefined;
  const hours = half ? (hour % 12) + (half.toUpperCase() === "PM" ? 12 : 0) : hour;
  return hours * 3600 + minute * 60 + second - (clock[6] === "-" ? -1 : 1) * (zoneHours * 3600 + zoneMinutes * 60);
}

/**
 * Nanoseconds since 1970 from a date (UTC unless it has a zone) or a count of `unit`. Undefined if it is neither,
 * or if it is a date that can be read in two orders and no `order` is given.
 */
export function parseInstant(text: string, unit: TimeUnit, order?: DateOrder): bigint | undefined {
  if (text.length > LONGEST_INSTANT_TEXT) return undefined;
  if (/^-?\d+$/.test(text)) return BigInt(text) * NANOS_PER[unit];
  const clock = CLOCK.exec(text);
  const date = parseDate(clock ? text.slice(0, clock.index).trimEnd() : text, order);
  const midnight = date && secondsAtMidnight(date);
  const seconds = clock ? secondsOnClock(clock) : 0;
  if (midnight === undefined || seconds === undefined) return undefined;
  const whole = BigInt(midnight + seconds) * NANOS_PER.s;
  return clock?.[4] ? whole + BigInt(clock[4].padEnd(9, "0")) : whole;
}
