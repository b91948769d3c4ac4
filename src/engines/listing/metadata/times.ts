import { type DateOrder, parseInstant, possibleOrders } from "../../../model/instants.ts";
import { NANOS_PER, type TimeUnit } from "../../../model/time.ts";
import { DAY } from "../../../model/units.ts";
import { DATE_ORDER, TIME_UNIT } from "../options.ts";
import { BadCell, type CellReader, INTEGER, isBlank, scalarText, type Values } from "./cells.ts";
import { FACTS, type Field } from "./fields.ts";
import { multiply, parseDecimal, possibleMarks } from "./numbers.ts";
import { badListing, quoted } from "./sheet.ts";

/** `serial` is days since 1899-12-30, as spreadsheets count. */
type Unit = TimeUnit | "serial";

const UNIT_WORDS: Readonly<Record<Unit, RegExp>> = {
  s: /^(s|secs?|seconds?)$/i,
  ms: /^(ms|millis|milliseconds?)$/i,
  us: /^([uµ]s|micros|microseconds?)$/i,
  ns: /^(ns|nanos|nanoseconds?)$/i,
  serial: /^serial$/i,
};
const UNIT_NAMES: Readonly<Record<TimeUnit, string>> = {
  s: "seconds",
  ms: "milliseconds",
  us: "microseconds",
  ns: "nanoseconds",
};
const SERIAL_OF_1970 = 25_569n;
const ROWS_SAMPLED_FOR_UNIT = 2000;
const SERIAL_OF_2100 = 73_051;
/** Times have to fit 64 bits in some unit, and seconds reach furthest. */
const FURTHEST_NANOS = 2n ** 63n * NANOS_PER.s;
const MOMENT_FIELDS = Object.values(FACTS).flatMap((facts) =>
  Object.entries(facts).flatMap(([fact, kind]) => (kind === "moment" ? [fact as Field] : [])),
);

function parseUnit(word: unknown): Unit {
  const unit = (Object.keys(UNIT_WORDS) as Unit[]).find(
    (name) => typeof word === "string" && UNIT_WORDS[name].test(word.trim()),
  );
  if (unit) return unit;
  throw badListing(`the time unit is ${quoted(word)}`, "Give s, ms, us or ns.");
}

/** The unit in which a count this large falls between 1973 and 5138. */
function unitByMagnitude(largest: number): TimeUnit {
  return largest < 1e11 ? "s" : largest < 1e14 ? "ms" : largest < 1e17 ? "us" : "ns";
}

function roughNumber(cell: unknown): number {
  const value = Number(cell);
  if (!Number.isNaN(value) || /[-:/]/.test(String(cell))) return value;
  const decimal = parseDecimal(String(cell), possibleMarks(String(cell))[0] ?? "point");
  return decimal ? Number(decimal.digits) / 10 ** decimal.scale : Number.NaN;
}

/** Reads the columns that hold dates or counts since 1970. */
export class TimeReader {
  /** The unit of the row times, where they are numbers. */
  unit?: TimeUnit;
  readonly #cells: CellReader;
  #order?: DateOrder | "unknown";

  constructor(cells: CellReader) {
    this.#cells = cells;
  }

  /** `minTime` and `maxTime`, in nanoseconds. */
  rowTimes(): [Values<bigint>, Values<bigint>] {
    const { sheet, settings } = this.#cells;
    const flag = settings.get(TIME_UNIT);
    const ofRow = flag ? undefined : this.#cells.read("timeUnit", parseUnit);
    const stated = flag ?? (sheet.properties.has("timeunit") ? parseUnit(sheet.properties.get("timeunit")) : undefined);
    let guessed: Unit | undefined;
    const read = (field: Field): Values<bigint> => {
      const known = flag ?? this.#headingUnit(field) ?? stated;
      return this.#instants(field, (row) => {
        let unit = ofRow?.[row] ?? known ?? guessed;
        if (!unit) unit = guessed = this.#guessUnit(["minTime", "maxTime"]);
        if (unit !== "serial") this.unit ??= unit;
        return unit;
      });
    };
    return [read("minTime"), read("maxTime")];
  }

  /** Clock readings such as `createdAt`, in seconds. */
  moments(field: Field): Values<number> {
    let unit = this.#cells.settings.get(TIME_UNIT) === "serial" ? "serial" : this.#headingUnit(field);
    const instants = this.#instants(field, () => {
      unit ??= this.#guessUnit([field]);
      return unit;
    });
    return instants?.map((nanos) => (nanos === undefined ? undefined : Number(nanos / NANOS_PER.ms) / 1000));
  }

  #headingUnit(field: Field): Unit | undefined {
    const word = this.#cells.sheet.columns.get(field)?.unit;
    return word === undefined ? undefined : parseUnit(word);
  }

  #cellsOf(fields: readonly Field[], step: number = 1): unknown[] {
    const cells = fields.flatMap(
      (field) => this.#cells.sheet.columns.get(field)?.cells.filter((_, row) => row % step === 0) ?? [],
    );
    return cells.filter((cell) => !isBlank(cell) && typeof cell !== "object");
  }

  /**
   * The unit of numbers that state none. GreptimeDB's export is in nanoseconds; otherwise their magnitude decides,
   * with a warning unless they are clock readings in seconds.
   */
  #guessUnit(fields: readonly Field[]): TimeUnit {
    const step = Math.ceil(this.#cells.sheet.size / ROWS_SAMPLED_FOR_UNIT);
    const sampled = this.#cellsOf(fields, step).map(roughNumber).filter(Number.isFinite);
    const numbers = sampled.length > 0 ? sampled : this.#cellsOf(fields).map(roughNumber).filter(Number.isFinite);
    const likeSerials = numbers.every((value) => value > SERIAL_OF_1970 && value < SERIAL_OF_2100);
    const fromServer = fields.length > 1 && this.#cells.sheet.columns.has("regionId");
    if (likeSerials && (fromServer || !numbers.every(Number.isInteger))) {
      throw new BadCell("which looks like a spreadsheet's count of days", "Give --time-unit serial, or the true unit.");
    }
    if (fromServer) return "ns";
    const unit = unitByMagnitude(numbers.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0));
    const advice = fields.length > 1 ? "Give timeUnit or --time-unit" : `Name the column "${fields[0]} (ms)"`;
    if (fields.length > 1 || unit !== "s") {
      this.#cells.warnings.push(
        `${fields.join(" and ")}: no unit is stated, so ${UNIT_NAMES[unit]} are assumed. ${advice} to say.`,
      );
    }
    return unit;
  }

  #instants(field: Field, unitOf: (row: number) => Unit): Values<bigint> {
    return this.#cells.read(field, (cell, row) => {
      const nanos = this.#instant(cell, () => unitOf(row));
      if (nanos > FURTHEST_NANOS || nanos < -FURTHEST_NANOS) throw new BadCell("which is too far from 1970");
      return nanos;
    });
  }

  #instant(cell: unknown, unitOf: () => Unit): bigint {
    const text = Number.isSafeInteger(cell) ? undefined : scalarText(cell).trim();
    if (text === undefined || (typeof cell === "string" && INTEGER.test(text))) {
      const unit = unitOf();
      if (unit !== "serial") return BigInt(text ?? (cell as number)) * NANOS_PER[unit];
    } else if (typeof cell === "string") {
      const date = this.#date(text);
      if (date !== undefined) return date;
    }
    const count = this.#cells.exactNumber(cell, "a date or a number");
    const unit = unitOf();
    if (unit !== "serial") return multiply(count, NANOS_PER[unit]).product;
    // A day count in decimals is only good to the second.
    return (multiply(count, BigInt(DAY)).product - SERIAL_OF_1970 * BigInt(DAY)) * NANOS_PER.s;
  }

  #date(text: string): bigint | undefined {
    if (!possibleOrders(text)) return parseInstant(text, "s");
    this.#order ??= this.#cells.settings.get(DATE_ORDER) ?? this.#evidentOrder() ?? "unknown";
    const date = parseInstant(text, "s", this.#order === "unknown" ? undefined : this.#order);
    if (date !== undefined) return date;
    if (this.#order !== "unknown")
      throw new BadCell(`not a ${this.#order} date`, "Write every date in the same order.");
    throw new BadCell("where day and month could be either way round", "Give --date-order day-first or month-first.");
  }

  #evidentOrder(): DateOrder | undefined {
    for (const cell of this.#cellsOf(["minTime", "maxTime", "createdAt", ...MOMENT_FIELDS])) {
      const orders = possibleOrders(String(cell));
      if (orders?.length === 1) return orders[0];
    }
    return undefined;
  }
}
