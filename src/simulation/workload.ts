import { usage } from "../model/errors.ts";
import { choice, DURATION, decimal, integer, type OptionSpec, option, type ValueType } from "../model/options.ts";
import type { Settings } from "../model/settings.ts";
import { DAY, HOUR, MIB, showCount } from "../model/units.ts";
import { POSITIVE_SIZE } from "../strategies/levels/options.ts";

const SHARE: ValueType<number> = {
  placeholder: "share",
  expects: "a share below 1, such as 0.05 or 5%",
  parse(text: string): number | undefined {
    const number = decimal(0).parse(text.replace(/%$/, ""));
    const share = number !== undefined && text.endsWith("%") ? number / 100 : number;
    return share !== undefined && share < 1 ? share : undefined;
  },
  show: (share: number): string => `${Number((share * 100).toPrecision(3))}%`,
};

const LONGEST = 36_500 * DAY;
const SPAN: ValueType<number> = {
  ...DURATION,
  expects: "a duration of up to 100 years, such as 3600, 1h or 7d",
  parse: (text: string): number | undefined => decimal(0, LONGEST).parse(String(DURATION.parse(text))),
};

const RATE: ValueType<number> = {
  placeholder: "size",
  expects: "bytes per second above zero, such as 100MB",
  parse: (text: string): number | undefined => POSITIVE_SIZE.parse(text.replace(/\/s$/, "")),
  show: (bytes: number): string => `${POSITIVE_SIZE.show(bytes)}/s`,
};

const KINDS = choice("uniform", "skewed", "inserts", "sequential", "time-series");
const KIND = option(
  "workload",
  "overwrites of uniform or skewed keys, new keys in random or rising order, or a time series",
  { ...KINDS, parse: (text: string) => KINDS.parse(text.replace(/^timeseries$/i, "time-series")) },
  undefined,
);
/** Also takes `100,000`, as it is shown, and `100_000` or `1e5`. */
function count(least: number, most?: number): ValueType<number> {
  const type = integer(least, most);
  const digits = (text: string): string =>
    /^\d+e\d$/i.test(text) ? String(Number(text)) : text.replace(/(?<=\d)[,_](?=\d{3}(?!\d))/g, "");
  return { ...type, parse: (text: string): number | undefined => type.parse(digits(text)), show: showCount };
}

const MOST_FLUSHES = 10_000_000;
const FLUSHES = option("flushes", "memtables to write", count(1, MOST_FLUSHES), 1000);
const RUN_LENGTH = option("duration", "time to simulate, instead of --flushes", SPAN, undefined);
const WRITE_RATE = option("write-rate", "bytes written per second, instead of --flush-interval", RATE, undefined);
const FLUSH_SIZE = option("flush-size", "bytes of rows in one memtable", POSITIVE_SIZE, 64 * MIB);
const INTERVAL = option(
  "flush-interval",
  "time to fill a memtable (default: 16s, or 5m for a time series)",
  SPAN,
  undefined,
);
const JITTER = option("jitter", "how much flush sizes vary either way", SHARE, 0);
const ROW_SIZE = option("row-size", "bytes of one row on disk", POSITIVE_SIZE, 128);
const KEYS = option("keys", "distinct keys to overwrite (default: the rows of 100 flushes)", count(1, 1e15), undefined);
const SKEW = option("skew", "Zipf exponent of the skewed workload", decimal(0, 3), 0.99);
const DELETES = option("deletes", "share of the writes that are deletes", SHARE, 0);
const LATE = option("late", "share of a time series' rows that arrive late", SHARE, 0);
const LATENESS = option("lateness", "how late those rows can be", SPAN, HOUR);
const TTL = option("ttl", "age at which rows expire; 0 is never (default: 1d for a time series)", SPAN, undefined);
const READS = option("reads", "point reads per flush, which drive LevelDB's seek compaction", count(0), 0);
const BANDWIDTH = option("bandwidth", "bytes per second that compaction reads", RATE, 100 * MIB);
const FLUSH_BANDWIDTH = option("flush-bandwidth", "bytes per second that a flush writes", RATE, 200 * MIB);
const MEMTABLES = option("max-write-buffer-number", "full memtables at which writes stop", integer(1, 1000), 2);
const DELAYED_RATE = option("delayed-write-rate", "bytes per second of writes while they are slowed", RATE, 16 * MIB);
const SEED = option("seed", "seed of the random choices", integer(0, 2 ** 32 - 1), 1);

export const WORKLOAD_OPTIONS: readonly OptionSpec[] = [
  KIND,
  FLUSHES,
  RUN_LENGTH,
  FLUSH_SIZE,
  INTERVAL,
  WRITE_RATE,
  JITTER,
  ROW_SIZE,
  KEYS,
  SKEW,
  DELETES,
  LATE,
  LATENESS,
  TTL,
  READS,
  BANDWIDTH,
  FLUSH_BANDWIDTH,
  MEMTABLES,
  DELAYED_RATE,
  SEED,
];

/** What is written, how fast, and onto what hardware. Times are seconds, rates are bytes per second. */
export interface Workload {
  readonly kind: NonNullable<typeof KIND.fallback>;
  readonly flushes: number;
  readonly flushBytes: number;
  readonly interval: number;
  readonly jitter: number;
  readonly rowBytes: number;
  /** Infinite where every write has a new key. */
  readonly keys: number;
  readonly skew: number;
  readonly deletes: number;
  readonly late: number;
  readonly lateness: number;
  /** Infinite where rows never expire. */
  readonly ttl: number;
  readonly reads: number;
  readonly bandwidth: number;
  readonly flushBandwidth: number;
  readonly memtables: number;
  readonly delayedRate: number;
  readonly seed: number;
}

const SHORTEST_INTERVAL = 0.001;

/** The kind that the flags and strategies imply, where none is named. */
function impliedKind({ flags }: Settings, byTime: boolean): Workload["kind"] {
  if (LATE.name in flags || LATENESS.name in flags) return "time-series";
  if (SKEW.name in flags) return "skewed";
  return byTime && !(KEYS.name in flags || DELETES.name in flags) ? "time-series" : "uniform";
}

function refuseUnused(settings: Settings, kind: string): void {
  const used = settings.used();
  const unused = WORKLOAD_OPTIONS.find(({ name }) => name in settings.flags && !(name in used));
  if (unused)
    throw usage(
      `--${unused.name} has no effect on the ${kind} workload`,
      "Leave it out, or choose another --workload.",
    );
}

/** How much is written, and how fast. */
function readPace(settings: Settings, usualInterval: number): Pick<Workload, "flushes" | "flushBytes" | "interval"> {
  for (const [one, other] of [
    [RUN_LENGTH, FLUSHES],
    [WRITE_RATE, INTERVAL],
  ]) {
    if (one.name in settings.flags && other.name in settings.flags)
      throw usage(
        `--${one.name} and --${other.name} cannot both be given`,
        "Each follows from the other: leave one out.",
      );
  }
  const seconds = settings.get(RUN_LENGTH);
  const counted = seconds === undefined ? settings.get(FLUSHES) : undefined;
  const flushBytes = settings.get(FLUSH_SIZE);
  const rate = settings.get(WRITE_RATE);
  const given = rate ? flushBytes / rate : settings.get({ ...INTERVAL, fallback: usualInterval });
  const interval = Math.max(SHORTEST_INTERVAL, given ?? usualInterval);
  const flushes = counted ?? Math.max(1, Math.ceil((seconds ?? 0) / interval));
  if (flushes > MOST_FLUSHES)
    throw usage(
      `the run would take over ${showCount(MOST_FLUSHES)} flushes`,
      "Lower --duration, or raise --flush-size.",
    );
  return { flushes, flushBytes, interval };
}

/**
 * Reads only the options that bear on the workload, so `settings.used()` describes it afterwards.
 * `byTime`: every strategy to be compared works along the time axis.
 */
export function readWorkload(settings: Settings, byTime: boolean): Workload {
  const withDefault = <T>(spec: OptionSpec<T | undefined>, fallback: T): T => settings.get({ ...spec, fallback }) as T;
  const kind = withDefault(KIND, impliedKind(settings, byTime));
  const series = kind === "time-series";
  const overwrites = kind === "uniform" || kind === "skewed";
  const { flushes, flushBytes, interval } = readPace(settings, series ? 300 : 16);
  const rowBytes = withDefault(ROW_SIZE, Math.min(ROW_SIZE.fallback, flushBytes));
  if (rowBytes > flushBytes) throw usage("a row is larger than a flush", "Lower --row-size, or raise --flush-size.");
  if (flushes * interval > LONGEST)
    throw usage("the run would span over 100 years", "Lower --flushes or --flush-interval.");
  const workload: Workload = {
    kind,
    flushes,
    flushBytes,
    interval,
    rowBytes,
    jitter: settings.get(JITTER),
    keys: overwrites ? withDefault(KEYS, Math.round((100 * flushBytes) / rowBytes)) : Number.POSITIVE_INFINITY,
    skew: kind === "skewed" ? settings.get(SKEW) : 0,
    deletes: overwrites ? settings.get(DELETES) : 0,
    late: series ? settings.get(LATE) : 0,
    lateness: series ? settings.get(LATENESS) : 0,
    ttl: withDefault(TTL, series ? DAY : 0) || Number.POSITIVE_INFINITY,
    reads: settings.get(READS),
    bandwidth: settings.get(BANDWIDTH),
    flushBandwidth: settings.get(FLUSH_BANDWIDTH),
    memtables: settings.get(MEMTABLES),
    delayedRate: settings.get(DELAYED_RATE),
    seed: settings.get(SEED),
  };
  refuseUnused(settings, kind);
  return workload;
}
