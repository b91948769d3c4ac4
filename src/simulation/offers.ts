// What each engine can be set to, and the lines that set it.
import type { OptionSpec } from "../model/options.ts";
import { Settings } from "../model/settings.ts";
import { type Layout, pickerOf, type Tree } from "../model/tree.ts";
import type { Candidate } from "./candidates.ts";

/** By flag name. Sizes are bytes and durations seconds, unless the option's name has a unit. */
type Values = readonly (readonly [name: string, value: string])[];

export interface Offer {
  readonly title: string;
  readonly layout: Layout;
  /** The strategies that it can be set to. */
  readonly strategies: readonly string[];
  /** Where the lines go. */
  readonly place: string;
  linesFor(candidate: Candidate, tree?: Tree): string[];
}

/** The strategy's options that a flag, a sweep or the workload gives. `withStored`: also the directory's own. */
function valuesOf({ strategy, flags, stored }: Candidate, withStored: boolean = false): Values {
  const settings = new Settings(flags, 0, stored);
  const isSet = ({ name }: OptionSpec): boolean =>
    name in flags || (name in stored && (withStored || stored[name].source === "workload"));
  return strategy.options.filter(isSet).map((spec) => [spec.name, String(settings.get(spec))]);
}

const snakeCase = (name: string): string => name.replaceAll("-", "_");

const TWCS_OPTIONS: Readonly<Record<string, readonly [name: string, unit: string]>> = {
  window: ["time_window", "s"],
  "time-window": ["time_window", "s"],
  "trigger-file-num": ["trigger_file_num", ""],
  "max-output-file-size": ["max_output_file_size", "B"],
};

function greptimeLines(candidate: Candidate, tree?: Tree): string[] {
  const pairs = valuesOf(candidate).flatMap(([name, value]) =>
    name in TWCS_OPTIONS ? `'compaction.twcs.${TWCS_OPTIONS[name][0]}' = '${value}${TWCS_OPTIONS[name][1]}'` : [],
  );
  return pairs.length > 0 ? [`ALTER TABLE ${tree?.sqlName ?? "<table>"} SET ${pairs.join(", ")};`] : [];
}

const TOMBSTONE_OPTION = /^(tombstone-(threshold|compaction-interval)|unchecked-tombstone-compaction|only-purge-.*)$/;
/** Each class with the options that it takes. The server refuses a statement that has any other. */
const CQL_CLASSES: Readonly<Record<string, readonly [name: string, options: RegExp]>> = {
  stcs: ["SizeTiered", /^((min|max)-threshold|bucket-(low|high)|min-sstable-size)$/],
  lcs: ["Leveled", /^(sstable-size-in-mb|fanout-size)$/],
  ics: ["Incremental", /^((min|max)-threshold|bucket-(low|high)|min-sstable-size|sstable-size-in-mb|space-amp.*)$/],
  "twcs-tiered": ["TimeWindow", /^((min|max)-threshold|compaction-window-(size|unit))$/],
  dtcs: ["DateTiered", /^((min|max)-threshold|base-time-seconds|max-sstable-age-days|max-window-size-seconds)$/],
  ucs: ["Unified", /^(scaling-parameters|target-sstable-size|base-shard-count|sstable-growth)$/],
};

function cqlName(tree?: Tree): string {
  const parts = /^(\w+)\.(\w+)/.exec(tree?.name ?? "")?.slice(1);
  return parts?.map((part) => (/^[a-z][a-z0-9_]*$/.test(part) ? part : `"${part}"`)).join(".") ?? "<keyspace>.<table>";
}

/** The statement replaces the whole map, so it repeats the options that the table has. */
function cqlLines(candidate: Candidate, tree?: Tree): string[] {
  if (!(candidate.name in CQL_CLASSES)) return [];
  const [name, taken] = CQL_CLASSES[candidate.name];
  const isTaken = ([option]: Values[number]): boolean => taken.test(option) || TOMBSTONE_OPTION.test(option);
  const spelled = ([option, value]: Values[number]): string => {
    if (option === "scaling-parameters") return candidate.flags[option] ?? candidate.stored[option].value;
    if (option === "target-sstable-size") return `${value}B`;
    return option === "compaction-window-unit" ? value.toUpperCase() : value;
  };
  const pairs = valuesOf(candidate, true)
    .filter(isTaken)
    .map((pair) => `, '${snakeCase(pair[0])}': '${spelled(pair).replaceAll("'", "''")}'`);
  return [`ALTER TABLE ${cqlName(tree)} WITH compaction = {'class': '${name}CompactionStrategy'${pairs.join("")}};`];
}

const STYLES: Readonly<Record<string, string>> = { leveled: "Level", universal: "Universal", fifo: "FIFO" };
/** The options that lie inside `compaction_options_universal` or `compaction_options_fifo`. */
const NESTED_OPTION =
  /^(size-ratio|(min|max)-merge-width|max-size-amp.*|stop-style|allow-.*|max-(table|data)-files-size|use-kv-.*)$/;
/** Those of a family itself, which TiKV has too. */
const FAMILY_OPTION =
  /^(level0-.*|num-levels|max-bytes-for-level-(base|multiplier)|target-file-size-base|max-compaction-bytes|compaction-pri|(soft|hard)-pending-.*)$/;
const ROCKSDB_OPTION = /^(level-compaction-dynamic-.*|target-file-size-multiplier|periodic-compaction-seconds)$/;
const ENUM_PREFIXES: Readonly<Record<string, string>> = { "compaction-pri": "k", "stop-style": "kCompactionStopStyle" };

function optionsFileLines(candidate: Candidate, tree?: Tree): string[] {
  const { name } = candidate;
  if (!(name in STYLES)) return [];
  const pascalCase = (word: string): string => word.replace(/(?:^|-)(.)/g, (_, letter: string) => letter.toUpperCase());
  const assignments = (isWanted: (option: string) => boolean): string[] =>
    valuesOf(candidate)
      .filter(([option]) => isWanted(option))
      .map(
        ([option, value]) =>
          `${snakeCase(option)}=${option in ENUM_PREFIXES ? ENUM_PREFIXES[option] + pascalCase(value) : value}`,
      );
  const nested = assignments((option) => NESTED_OPTION.test(option));
  // Only under FIFO does RocksDB's `ttl` expire rows.
  const own = assignments(
    (option) => FAMILY_OPTION.test(option) || ROCKSDB_OPTION.test(option) || (option === "ttl" && name === "fifo"),
  );
  return [
    `[CFOptions "${tree?.levelFacts?.family ?? "default"}"]`,
    `compaction_style=kCompactionStyle${STYLES[name]}`,
    ...own,
    ...(nested.length > 0 ? [`compaction_options_${name}={${nested.join(";")};}`] : []),
  ];
}

function tikvLines(candidate: Candidate, tree?: Tree): string[] {
  if (!(candidate.name in STYLES)) return [];
  const own = valuesOf(candidate)
    .filter(([name]) => FAMILY_OPTION.test(name))
    .map(([name, value]) => `${name} = ${/^[\d.]+$/.test(value) ? value : `"${value}"`}`);
  const section = `[${tree?.name.startsWith("raft/") ? "raftdb" : "rocksdb"}.${tree?.levelFacts?.family ?? "default"}cf]`;
  return [section, `compaction-style = "${STYLES[candidate.name].toLowerCase()}"`, ...own];
}

const STARROCKS_OPTION = /^(size-tiered-.*|(min|max)-.*-singleton-deltas|base-cumulative-delta-ratio)$/;

function starrocksLines(candidate: Candidate): string[] {
  const own = valuesOf(candidate)
    .filter(([name]) => STARROCKS_OPTION.test(name))
    .map(([name, value]) => `${snakeCase(name)} = ${value}`);
  if (candidate.name === "primary-key") return own;
  return [`enable_size_tiered_compaction_strategy = ${candidate.name === "size-tiered"}`, ...own];
}

function offer(
  title: string,
  layout: Layout,
  strategies: readonly string[],
  place: string,
  linesFor: Offer["linesFor"],
): Offer {
  return { title, layout, strategies, place, linesFor };
}

const OFFERS: ReadonlyMap<string, Offer> = new Map([
  ["greptimedb", offer("GreptimeDB", "windows", ["twcs"], "in SQL", greptimeLines)],
  [
    "rocksdb",
    offer(
      "RocksDB",
      "levels",
      ["leveled", "universal", "fifo"],
      "in the options that the application opens the database with",
      optionsFileLines,
    ),
  ],
  ["tikv", offer("TiKV", "levels", ["leveled", "universal"], "in TiKV's configuration", tikvLines)],
  ["leveldb", offer("LevelDB", "levels", ["leveldb"], "", () => [])],
  ["cassandra", offer("Cassandra", "tiers", ["stcs", "lcs", "twcs-tiered", "ucs"], "in CQL", cqlLines)],
  ["scylladb", offer("ScyllaDB", "tiers", ["stcs", "ics", "lcs", "twcs-tiered"], "in CQL", cqlLines)],
  [
    "starrocks",
    offer(
      "StarRocks",
      "versions",
      ["size-tiered", "base-cumulative"],
      "in be.conf, for the whole backend",
      starrocksLines,
    ),
  ],
]);

/** For the tree's engine, or else the named one. Undefined where that is not known, as for a plain listing. */
export function offerOf(tree: Tree | undefined, engine: string = ""): Offer | undefined {
  const found = OFFERS.get(tree ? pickerOf(tree) : engine.toLowerCase());
  if (!found || !tree) return found;
  // A table's key type decides this one, and no setting changes it.
  if (tree.strategy === "primary-key") return { ...found, strategies: [tree.strategy] };
  return { ...found, strategies: [...new Set([...found.strategies, tree.strategy])] };
}
