import { usage } from "../../model/errors.ts";
import { type OptionSpec, option, SWITCH, TEXT } from "../../model/options.ts";
import type { Settings } from "../../model/settings.ts";
import { hull, type Key, type Span } from "../../model/span.ts";
import type { LevelView } from "./level-view.ts";

type Ranged = Pick<LevelView, "tree" | "settings" | "spanOf">;

const KEY = { ...TEXT, placeholder: "key" };
const FROM = { ...option("from", "first key to compact; \\xNN and \\NNN stand for bytes", KEY, undefined), short: "f" };
const TO = { ...option("to", "last key to compact", KEY, undefined), short: "t" };
export const HEX = option("hex", "--from and --to are hexadecimal", SWITCH, false);

export const RANGE_OPTIONS = [FROM, TO, HEX];

const NAMED_ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };

/** UTF-8 as a byte string, with the escapes that tikv-ctl and `inspect` print. */
export function unescaped(text: string): string {
  const bytes = Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
  return bytes.replace(
    /\\(?:x([\da-fA-F]{2})|([0-3][0-7]{2})|([nrt\\"']))/g,
    (_escape, hex?: string, octal?: string, named: string = "") => {
      if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
      return octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (NAMED_ESCAPES[named] ?? named);
    },
  );
}

function fromHex(text: string, flag: string): string {
  const digits = text.replace(/^0x/i, "");
  if (!/^([\da-f]{2})*$/i.test(digits))
    throw usage(`--${flag} cannot be "${text}" with --hex`, "Give two hexadecimal digits per byte, such as 0x7a74.");
  return digits.replace(/../g, (pair) => String.fromCharCode(Number.parseInt(pair, 16)));
}

/** The bytes that a flag spells. The text is not trimmed: a space is a byte of the key. */
export function keyInFlag(settings: Settings, flag: string): string | undefined {
  const text = settings.flags[flag];
  return text === undefined ? undefined : settings.get(HEX) ? fromHex(text, flag) : unescaped(text);
}

/** `like` is any key of the tree, to tell numbers from byte strings. */
function boundOf({ tree, settings }: Ranged, spec: OptionSpec<string | undefined>, like: Key): Key | undefined {
  if (!settings.get(spec)) return undefined;
  const text = settings.flags[spec.name] ?? "";
  if (typeof like === "bigint") {
    if (/^-?\d+$/.test(text)) return BigInt(text);
    throw usage(`--${spec.name} cannot be "${text}"`, "This tree's keys are numbers: give a whole number.");
  }
  const key = keyInFlag(settings, spec.name) ?? "";
  return tree.levelFacts?.positionOf?.(key) ?? key;
}

export function isRanged({ settings }: LevelView): boolean {
  return Boolean(settings.get(FROM) || settings.get(TO));
}

/** The keys from `--from` to `--to`, both included. Undefined if no file reaches them. The tree must have a file. */
export function requestedRange(view: Ranged): Span | undefined {
  const whole = hull(view.tree.files.map(view.spanOf));
  const from = boundOf(view, FROM, whole.min);
  const to = boundOf(view, TO, whole.min);
  if (from !== undefined && to !== undefined && from > to)
    throw usage("--from comes after --to in this tree's key order", "Swap the two keys.");
  const range = { min: from ?? whole.min, max: to ?? whole.max };
  return range.min <= range.max ? range : undefined;
}
