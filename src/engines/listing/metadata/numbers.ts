export type DecimalMark = "point" | "comma";

/** A number exactly as written: `digits` / 10^`scale`. */
export interface Decimal {
  readonly digits: bigint;
  readonly scale: number;
  /** It was written with an exponent that leaves its last digits out, as in 1.79081E+18. */
  readonly abridged: boolean;
}

const LONGEST_NUMBER_TEXT = 100;
const PLAIN = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d\d?))?$/i;
const GROUPED = {
  point: /^[+-]?(?:\d{1,3}(?:,\d\d\d?)*,\d{3}|\d*)(?:\.\d*)?(?:e.*)?$/i,
  comma: /^[+-]?(?:\d{1,3}(?:\.\d{3})+|\d*)(?:,\d*)?(?:e.*)?$/i,
};

/** In ASCII, without the spaces, apostrophes or underscores that group thousands. */
function tidied(text: string): string {
  return text
    .normalize("NFKC")
    .replace("−", "-")
    .replace(/(?<=\d)[ '’_](?=\d{3}(?!\d))/g, "");
}

/** The decimal marks with which the text is a number: both for 1,500, and also for 15. */
export function possibleMarks(text: string): DecimalMark[] {
  if (text.length > LONGEST_NUMBER_TEXT) return [];
  return (["point", "comma"] as const).filter((mark) => GROUPED[mark].test(tidied(text)));
}

export function parseDecimal(text: string, mark: DecimalMark): Decimal | undefined {
  if (!possibleMarks(text).includes(mark)) return undefined;
  const plain =
    mark === "point" ? tidied(text).replaceAll(",", "") : tidied(text).replaceAll(".", "").replace(",", ".");
  const [, sign, whole, fraction = "", exponent = "0"] = PLAIN.exec(plain) ?? [];
  if (!whole && !fraction) return undefined;
  const digits = BigInt(`${sign}${whole}${fraction}`);
  const scale = fraction.length - Number(exponent);
  return scale < 0
    ? { digits: digits * 10n ** BigInt(-scale), scale: 0, abridged: true }
    : { digits, scale, abridged: false };
}

/** `value` times `factor`, and whether that is a whole number; if not, it is the nearest one. */
export function multiply(value: Decimal, factor: bigint): { product: bigint; exact: boolean } {
  const scaled = value.digits * factor;
  const divisor = 10n ** BigInt(value.scale);
  const half = (scaled < 0n ? -divisor : divisor) / 2n;
  return { product: (scaled + half) / divisor, exact: scaled % divisor === 0n };
}
