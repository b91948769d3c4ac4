import { parseValues } from "../formats/loose-json.ts";
import { checked, OBJECT } from "../formats/shape.ts";
import { usage } from "../model/errors.ts";
import { decimal, integer, type OptionSpec, option, SIZE } from "../model/options.ts";
import type { Settings, StoredOption, StoredOptions } from "../model/settings.ts";
import { MIB } from "../model/units.ts";
import { MEASURES, type Measure } from "../operations/measures.ts";
import { readText } from "../storage/text.ts";

export interface Limit {
  readonly name: string;
  readonly measure: Measure;
  readonly most: number;
}

const TYPES = { count: integer(0), bytes: SIZE, ratio: decimal(0) };

/** The flags of `check`, and what each limits. */
export const LIMITS: ReadonlyMap<OptionSpec<number | undefined>, Measure> = new Map(
  MEASURES.flatMap((measure) =>
    measure.limit ? [[option(measure.limit, measure.meaning, TYPES[measure.unit], undefined), measure]] : [],
  ),
);

export function limitsOf(settings: Settings): Limit[] {
  return [...LIMITS].flatMap(([spec, measure]) => {
    const most = settings.get(spec);
    return most === undefined ? [] : [{ name: spec.name, measure, most }];
  });
}

function parseObject(path: string): object {
  const text = readText(path, { limit: MIB });
  const example = 'Write the limits as one object, such as {"max-runs": 4, "max-pending-bytes": "10GB"}.';
  const wrong = (message: string): Error => usage(`${path}: ${message}`, example);
  let values: unknown[];
  try {
    values = parseValues(text);
  } catch (error) {
    throw wrong(error instanceof Error ? error.message : String(error));
  }
  return checked(OBJECT, values.length === 1 ? values[0] : undefined, () => wrong("not a JSON object"));
}

/** Names may be spelled `max-runs`, `maxRuns` or `max_runs`. An unknown one is an error, or a typo would pass for ever. */
export function readLimits(path: string): StoredOptions {
  const folded = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, "");
  const specs = [...LIMITS.keys()];
  const limits: Record<string, StoredOption> = {};
  for (const [name, given] of Object.entries(parseObject(path))) {
    const spec = specs.find((candidate) => folded(candidate.name) === folded(name));
    if (!spec)
      throw usage(
        `${path}: there is no limit "${name}"`,
        `Give one of ${specs.map((known) => known.name).join(", ")}.`,
      );
    const value = typeof given === "string" ? given.trim() : typeof given === "number" ? String(given) : "";
    if (spec.parse(value) === undefined)
      throw usage(`${path}: "${name}" has an invalid value`, `Give ${spec.expects}.`);
    if (spec.name in limits) throw usage(`${path}: ${spec.name} is given twice`, "Remove one.");
    limits[spec.name] = { value, source: path };
  }
  return limits;
}
