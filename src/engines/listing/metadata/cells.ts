import type { Failure } from "../../../model/errors.ts";
import { SWITCH } from "../../../model/options.ts";
import type { Settings } from "../../../model/settings.ts";
import { parseSize } from "../../../model/units.ts";
import { DECIMAL_MARK } from "../options.ts";
import type { Field } from "./fields.ts";
import { type Decimal, type DecimalMark, multiply, parseDecimal, possibleMarks } from "./numbers.ts";
import { badListing, quoted, type Sheet } from "./sheet.ts";

/** One value for each row, or undefined if the listing has no such column. */
export type Values<T> = (T | undefined)[] | undefined;

/** Thrown by a cell's parser. The reader adds the place and the value. */
export class BadCell extends Error {
  readonly nextStep?: string;

  constructor(complaint: string, nextStep?: string) {
    super(complaint);
    this.nextStep = nextStep;
  }
}

const NOTHING = /^(?:|null|\\N|none|n\/?a|-)$/i;
const SHORT_INTEGER = /^\d{1,15}$/;
export const INTEGER: RegExp = /^-?\d{1,40}$/;
const SIZE_WITH_UNIT = /^(.{1,40}?) ?([kmgtp]i?b?|b|bytes)$/i;
const NUMBER_FIELDS: readonly Field[] = [
  "bytes",
  "rows",
  "tombstones",
  "minTime",
  "maxTime",
  "maxSequence",
  "regionId",
];
/** Spreadsheets write a number of twelve digits or more as 1.79081E+11, without its last digits. */
const FIRST_ABRIDGED = 10n ** 11n;

export function isBlank(cell: unknown): boolean {
  return cell === undefined || cell === null || (typeof cell === "string" && cell.length <= 4 && NOTHING.test(cell));
}

export function scalarText(cell: unknown): string {
  if (typeof cell === "object") throw new BadCell("not a single value");
  return String(cell);
}

/** Reads the columns of a sheet as typed values. */
export class CellReader {
  readonly sheet: Sheet;
  readonly settings: Settings;
  readonly warnings: string[] = [];
  #mark?: DecimalMark | "unknown";

  constructor(sheet: Sheet, settings: Settings) {
    this.sheet = sheet;
    this.settings = settings;
  }

  fail(row: number, complaint: string, nextStep?: string): Failure {
    return badListing(`${this.sheet.where(row)}: ${complaint}`, nextStep);
  }

  read<T>(
    field: Field,
    parse: (cell: unknown, row: number) => T,
    blank: (cell: unknown) => boolean = isBlank,
  ): Values<T> {
    const column = this.sheet.columns.get(field);
    if (!column || column.cells.every(blank)) return undefined;
    return column.cells.map((cell, row) => {
      try {
        return blank(cell) ? undefined : parse(cell, row);
      } catch (error) {
        if (!(error instanceof BadCell)) throw error;
        throw this.fail(row, `${column.heading} is ${quoted(cell)}, ${error.message}`, error.nextStep);
      }
    });
  }

  texts(field: Field): Values<string> {
    return this.read(field, scalarText);
  }

  /** Text in which `null` and `-` are ordinary values: ids and keys. */
  names(field: Field): Values<string> {
    return this.read(field, scalarText, (cell) => cell === undefined || cell === null || cell === "");
  }

  flags(field: Field): Values<boolean> {
    return this.read(field, (cell) => {
      const flag = SWITCH.parse(scalarText(cell).replace(/^t$/i, "true").replace(/^f$/i, "false"));
      if (flag === undefined) throw new BadCell("not true or false");
      return flag;
    });
  }

  bigints(field: Field): Values<bigint> {
    return this.read(field, (cell) => {
      const text = scalarText(cell);
      return INTEGER.test(text) ? BigInt(text) : whole(this.exactNumber(cell, "a whole number"));
    });
  }

  counts(field: Field): Values<number> {
    return this.read(field, (cell) => shortInteger(cell) ?? asCount(whole(this.number(cell, "a whole number"))));
  }

  sizes(field: Field): Values<number> {
    const columnUnit = this.sheet.columns.get(field)?.unit;
    return this.read(field, (cell) => {
      const bytes = columnUnit ? undefined : shortInteger(cell);
      if (bytes !== undefined) return bytes;
      const [, amount = cell, unit = columnUnit] = SIZE_WITH_UNIT.exec(scalarText(cell)) ?? [];
      const value = this.number(amount, "a size");
      if (!unit) return asCount(whole(value));
      return asCount(multiply(value, BigInt(parseSize(`1${unit}`) ?? 1)).product);
    });
  }

  /** A number of which every digit matters. */
  exactNumber(cell: unknown, expected: string): Decimal {
    const value = this.number(cell, expected);
    const size = value.digits < 0n ? -value.digits : value.digits;
    const rounded =
      typeof cell === "number" ? Math.abs(cell) > Number.MAX_SAFE_INTEGER : value.abridged && size >= FIRST_ABRIDGED;
    if (!rounded) return value;
    throw new BadCell(
      "which has lost its last digits",
      "Export it again, or have the spreadsheet import the column as text.",
    );
  }

  number(cell: unknown, expected: string): Decimal {
    const text = scalarText(cell).trim();
    const marks = typeof cell === "number" ? ["point" as const] : possibleMarks(text);
    const mark = marks.length === 2 && /[.,]/.test(text) ? this.#decimalMark() : marks[0];
    if (mark === "unknown") throw new BadCell("which can be read in two ways", "Give --decimal-mark point or comma.");
    const value = mark && parseDecimal(text, mark);
    if (!value) throw new BadCell(`not ${expected}`);
    return value;
  }

  /** The decimal mark: from the flag; else from numbers that can be read in only one way; else from the format. */
  #decimalMark(): DecimalMark | "unknown" {
    this.#mark ??=
      this.settings.get(DECIMAL_MARK) ?? this.#evidentMark() ?? (this.sheet.decimalPoint ? "point" : "unknown");
    return this.#mark;
  }

  #evidentMark(): DecimalMark | undefined {
    for (const field of NUMBER_FIELDS) {
      const { cells = [], unit } = this.sheet.columns.get(field) ?? {};
      const wholeOnly = !unit && !field.endsWith("Time");
      for (const cell of cells) {
        if (typeof cell !== "string" || !/[.,]/.test(cell)) continue;
        const marks = possibleMarks(cell).filter((mark) => {
          const value = parseDecimal(cell, mark);
          return value && (!wholeOnly || multiply(value, 1n).exact);
        });
        if (marks.length === 1) return marks[0];
      }
    }
    return undefined;
  }
}

function shortInteger(cell: unknown): number | undefined {
  if (typeof cell === "number") return Number.isSafeInteger(cell) && cell >= 0 ? cell : undefined;
  return typeof cell === "string" && SHORT_INTEGER.test(cell) ? Number(cell) : undefined;
}

function whole(value: Decimal): bigint {
  const { product, exact } = multiply(value, 1n);
  if (!exact) throw new BadCell("not a whole number");
  return product;
}

function asCount(value: bigint): number {
  if (value < 0n) throw new BadCell("which is below zero");
  if (value > Number.MAX_SAFE_INTEGER) throw new BadCell("which is too large");
  return Number(value);
}
