// Floats as text, and back, as Arrow does it: with the Rust crates `ryu` and `lexical`.

const FLOAT = /^[+-]?(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;
const NOT_FINITE = /^([+-]?)(?:(nan)|inf|infinity)$/i;
/** Every point halfway between two 32-bit floats is a multiple of the inverse of this. */
const FINEST = 2 ** 150;
const LEAST_NORMAL_FLOAT32 = 2 ** -126;

/** Rounds once. A double may have rounded the text to the very middle between two floats. */
function nearestFloat32(text: string, [, whole, fraction, exponent = "0"]: RegExpExecArray): number {
  const size = Math.abs(Number(text));
  const below = Math.fround(size * (1 - Number.EPSILON));
  const above = Math.fround(size * (1 + Number.EPSILON));
  if (below === above || size !== (below + Math.min(above, 2 ** 128)) / 2) return Math.fround(Number(text));
  const power = BigInt(exponent) - BigInt(fraction.length);
  const given = BigInt(whole + fraction) * BigInt(FINEST) * 10n ** (power > 0n ? power : 0n);
  const middle = BigInt(size * FINEST) * 10n ** (power < 0n ? -power : 0n);
  const nearest = given === middle ? Math.fround(size) : given < middle ? below : above;
  return text.startsWith("-") ? -nearest : nearest;
}

export function parseFloatText(text: string, bits: number): number | null {
  const parts = FLOAT.exec(text);
  if (parts) return bits === 64 ? Number(text) : nearestFloat32(text, parts);
  const word = NOT_FINITE.exec(text);
  if (!word) return null;
  return word[2] ? Number.NaN : Number(`${word[1]}Infinity`);
}

/** The digits of a positive number without trailing zeros, and how many of them stand before the point. */
type Digits = readonly [digits: string, point: number];

function digitsOf(exponential: string): Digits {
  const [mantissa, exponent] = exponential.split("e");
  return [mantissa.replace(".", "").replace(/0+$/, ""), Number(exponent) + 1];
}

/** The fewest digits that give the float back. Of two such numbers the nearer, or else the even one. */
function shortestFloat32(value: number): Digits {
  const [exact, point] = digitsOf(value.toExponential(40));
  // Six digits survive any normal float, so fewer show as trailing zeros.
  for (let length = value < LEAST_NORMAL_FLOAT32 ? 1 : 6; length < exact.length; length++) {
    const down = Number(exact.slice(0, length));
    const rest = exact.slice(length);
    const prefersUp = rest > "5" || (rest === "5" && down % 2 === 1);
    for (const digits of prefersUp ? [down + 1, down] : [down, down + 1]) {
      const text = `${digits}e${point - length}`;
      if (parseFloatText(text, 32) === value) return digitsOf(Number(text).toExponential());
    }
  }
  return [exact, point];
}

/** `1.0`, `0.001`, `1e16`, `1.5e-7`, `inf`, `NaN`. */
export function floatText(value: number, bits: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${floatText(-value, bits)}`;
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "NaN";
  if (value === 0) return "0.0";
  const [digits, point] = bits === 64 ? digitsOf(value.toExponential()) : shortestFloat32(value);
  const [mostZeros, mostWhole] = bits === 64 ? [4, 16] : [5, 13];
  if (point < -mostZeros || point > mostWhole)
    return `${digits[0]}${digits[1] ? "." : ""}${digits.slice(1)}e${point - 1}`;
  if (point <= 0) return `0.${"0".repeat(-point)}${digits}`;
  return `${digits.slice(0, point).padEnd(point, "0")}.${digits.slice(point) || "0"}`;
}
