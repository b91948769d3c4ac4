/** Outputs follow the directory: its options where it stores them, and otherwise its tables. */

import type { FilterOptions, PrefixRule, TableFormat } from "../../../formats/block-table/format.ts";
import {
  decodeSequenceTimes,
  mergeSequenceTimes,
  SEQUENCE_TIMES,
} from "../../../formats/block-table/sequence-times.ts";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import type { StoredOptions } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { type Compression, configuredCompression, isBottom } from "../metadata/configured-codec.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { countIn, isFifoStyle, isOn, pluginIn } from "../metadata/stored-options.ts";
import { codecUsedBy, isProven } from "./proven-codecs.ts";

const DEFAULT_BLOCK_BYTES = 4096;
const DEFAULT_BITS_PER_KEY = 10;
/** In a filter of fewer keys, the rounding hides the bits per key. */
const TELLING_KEYS = 1000;
const LARGEST_PARTITION = 16 * MIB;
const LONGEST_RESTART_INTERVAL = 2 ** 30;
/** To a Ribbon policy a flush is a level above all others, and it can name one below all others. */
const FLUSH_LEVEL = -1;
const NO_LEVEL = 2 ** 31 - 1;
const BUILT_IN_FILTER = /\.(leveldb\.BuiltinBloomFilter2|rocksdb\.(BuiltinBloomFilter|BloomFilter|RibbonFilter))$/;
const TIKV_TIMESTAMP_BYTES = 8;

/** The configured codec if the engine is known to read it, and otherwise one that the inputs use. */
async function compressionFor(
  tree: FamilyTree,
  inputs: readonly TableFile[],
  level: number,
  advise: (text: string) => void,
): Promise<Compression> {
  const { database } = tree;
  const configured = configuredCompression(tree, level);
  if (configured && (await isProven(database, configured.codec))) return configured;
  const codec = await codecUsedBy(
    database,
    inputs.map((file) => file.entry),
  );
  if (codec === configured?.codec) return configured;
  if (configured) {
    const instead = codec === "none" ? "are not compressed" : `use ${codec}`;
    advise(
      `The options name ${configured.codec}, but no block shows that this build of the engine can read it. Like their inputs, the new tables ${instead}.`,
    );
  }
  return { codec };
}

function prefixRuleOf(name: string | undefined, engine: string): PrefixRule | undefined {
  if (engine === "tikv" && name === "FixedSuffixSliceTransform")
    return { kind: "suffix", length: TIKV_TIMESTAMP_BYTES, name };
  const match = /^rocksdb\.(Fixed|Capped)Prefix\.(\d{1,6})$/.exec(name ?? "");
  return match
    ? { kind: match[1] === "Fixed" ? "fixed" : "capped", length: Number(match[2]), name: match[0] }
    : undefined;
}

/** What these tables' Bloom filters have, unless that is about the default: the engine rounds their sizes. */
function bitsPerKeyOf(files: readonly TableFile[]): number {
  const counted = files.flatMap(({ properties }) => (properties?.number("num.filter_entries") ? properties : []));
  const keys = sumOf(counted, (properties) => properties.number("num.filter_entries") ?? 0);
  const bits = Math.round((8 * sumOf(counted, ({ filter }) => filter?.bytes ?? 0)) / keys);
  const isTelling = keys > TELLING_KEYS * counted.length && Math.abs(bits - DEFAULT_BITS_PER_KEY) > 1;
  return isTelling ? bits : DEFAULT_BITS_PER_KEY;
}

/**
 * `bloomfilter:10:false`, or `ribbonfilter:10:3` for Bloom filters above level 3. Old releases and the C interface
 * store no figures.
 */
function policyIn(
  options: StoredOptions,
  level: number,
): Partial<Pick<FilterOptions, "bitsPerKey" | "kind">> | undefined {
  const [name, bits, from = "0"] = pluginIn(options, "filter-policy")?.split(":") ?? [];
  if (Number(bits) === 0) return undefined;
  const bitsPerKey = Number(bits) || undefined;
  if (name !== "ribbonfilter") return name === "bloomfilter" ? { bitsPerKey } : undefined;
  const isRibbon = (isFifoStyle(options) ? NO_LEVEL - 1 : level) >= Number(from);
  return { bitsPerKey: bitsPerKey ?? DEFAULT_BITS_PER_KEY, kind: isRibbon ? "ribbon" : "fast-local" };
}

/**
 * Our last partition ends exactly at the last key. Releases before 6.6 may take a prefix to be absent when the seek's
 * target lies beyond it, and so miss rows in a backward seek.
 */
function readsAnyPartitions({ levelFacts }: FamilyTree): boolean {
  const [major, minor] = levelFacts?.release ?? [0, 0];
  return major > 6 || (major === 6 && minor >= 6);
}

/**
 * Of the kind that the options name, over the keys and prefixes that the latest input's has. A filter of the
 * application's own is left out, which costs only speed.
 */
function filterFor(tree: FamilyTree, inputs: readonly TableFile[], level: number): FilterOptions | undefined {
  const { allOptions: options, engine } = tree;
  if (level > 0 && isBottom(tree, level) && isOn(options, "optimize-filters-for-hits")) return undefined;
  const policy = policyIn(options, level);
  const filtered = inputs.filter((file) => BUILT_IN_FILTER.test(file.properties?.filter?.name ?? ""));
  const properties = latestOf(filtered.length === 0 && policy ? inputs : filtered)?.properties;
  if (!properties || (engine !== "leveldb" && properties.filter?.name.endsWith("Filter2"))) return undefined;
  const wholeKeys = properties.text("block.based.table.whole.key.filtering") !== "0";
  const prefix = prefixRuleOf(properties.text("prefix.extractor.name"), engine);
  if (!wholeKeys && !prefix) return undefined;
  const isPartitioned = isOn(options, "partition-filters") && readsAnyPartitions(tree);
  return { ...policy, bitsPerKey: policy?.bitsPerKey ?? bitsPerKeyOf(filtered), wholeKeys, prefix, isPartitioned };
}

/** A hash index is left out, and the engine then searches the plain one. */
function indexIn(options: StoredOptions): TableFormat["index"] {
  const type = options["index-type"]?.value;
  const partitionBytes = Math.min(countIn(options, "metadata-block-size") ?? DEFAULT_BLOCK_BYTES, LARGEST_PARTITION);
  return {
    restartInterval: Math.min(countIn(options, "index-block-restart-interval") ?? 1, LONGEST_RESTART_INTERVAL),
    partitionBytes: type === "kTwoLevelIndexSearch" ? partitionBytes : undefined,
    hasFirstKeys: type === "kBinarySearchWithFirstKey",
    isUncompressed: options["enable-index-compression"]?.value === "false",
  };
}

function latestOf(files: readonly TableFile[]): TableFile | undefined {
  return files.reduce((a, b) => (a.entry.number > b.entry.number ? a : b), files[0]);
}

/**
 * Ancestry drives the engine's TTL, so it is carried over. FIFO drops a table by its newest key, or for want of that by
 * its oldest ancestor. So where an input does not date its newest key, the latest time that it can have is taken.
 */
function timesOf(inputs: readonly TableFile[], now: number): TableFormat["times"] {
  const sorted = (timeOf: (file: TableFile) => number): number[] => inputs.map(timeOf).sort((a, b) => a - b);
  return {
    created: now,
    oldestAncestor: sorted((file) => file.levelFacts?.oldestAncestorAt || file.createdAt || now)[0],
    oldestKey: sorted((file) => file.properties?.number("oldest.key.time") ?? 0)[0],
    newestKey: sorted((file) => file.levelFacts?.newestKeyAt || file.createdAt || now).at(-1),
  };
}

function sequenceTimesOf(inputs: readonly TableFile[]): TableFormat["sequenceTimes"] {
  const maps = inputs.flatMap((file) => file.properties?.raw.get(SEQUENCE_TIMES) ?? []);
  return mergeSequenceTimes(maps.flatMap(decodeSequenceTimes));
}

/** Every release from 6.6 reads it, and earlier ones name a lower one in their options. */
const SAFE_FORMAT = 5;

/** For a family without tables: that of another family's, or else what the options name. */
function plainFormatOf({
  database,
  allOptions,
}: FamilyTree): Pick<TableFormat, "formatVersion" | "checksum"> | undefined {
  if (database.dialect === "leveldb") return { formatVersion: 0, checksum: "crc32c" };
  const seen = [...database.inspected.values()].find(({ properties }) => properties)?.properties?.formatVersion;
  const known = countIn(allOptions, "format-version") ?? seen;
  return known === undefined
    ? undefined
    : { formatVersion: Math.min(Math.max(2, known), SAFE_FORMAT), checksum: "crc32c" };
}

/** Like the family's tables, but dated now. */
export async function flushFormatFor(
  tree: FamilyTree,
  now: number,
  advise: (text: string) => void,
): Promise<TableFormat> {
  const format = await tableFormatFor(tree, tree.files, 0, now, tree.files.length > 0 ? advise : (): void => {});
  const times = { created: now, oldestAncestor: now, oldestKey: now, newestKey: now };
  return { ...format, filter: filterFor(tree, tree.files, FLUSH_LEVEL), times, sequenceTimes: undefined };
}

export async function tableFormatFor(
  tree: FamilyTree,
  inputs: readonly TableFile[],
  level: number,
  now: number,
  advise: (text: string) => void,
): Promise<TableFormat> {
  const { allOptions: options, family, files, levelFacts } = tree;
  const model = files.length > 0 ? latestOf(files)?.properties : plainFormatOf(tree);
  if (!model) throw refused(`${tree.path}: no table shows which format the engine reads`, "Run lsmctl verify.");
  const configuredFormat = Math.max(2, countIn(options, "format-version") ?? Infinity);
  return {
    formatVersion: Math.min(model.formatVersion, configuredFormat),
    checksum: model.checksum,
    ...(await compressionFor(tree, inputs, level, advise)),
    blockBytes: countIn(options, "block-size") ?? DEFAULT_BLOCK_BYTES,
    restartInterval: countIn(options, "block-restart-interval"),
    hasPlainKeys: options["use-delta-encoding"]?.value === "false",
    index: indexIn(options),
    filter: filterFor(tree, inputs, level),
    family: { id: family.id, name: levelFacts?.family ?? family.name },
    mergeOperator: latestOf(inputs)?.properties?.text("merge.operator") ?? pluginIn(options, "merge-operator"),
    times: timesOf(inputs, now),
    sequenceTimes: sequenceTimesOf(inputs),
  };
}
