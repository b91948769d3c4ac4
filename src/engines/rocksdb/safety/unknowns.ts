/**
 * What a directory leaves unsaid, or holds in a form that lsmctl does not know. The names are those of RocksDB 4 to
 * 11.
 */

import { LARGEST_BLOCK, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { showBytes } from "../../../model/text.ts";
import { configuredCompression } from "../metadata/configured-codec.ts";
import { tablePath } from "../metadata/database.ts";
import type { FamilyFiles, TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { pluginIn } from "../metadata/stored-options.ts";
import { isForced } from "../options.ts";

const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Members of `compaction_options_fifo`, other options that speak of a TTL, and table options. */
const KNOWN_OPTIONS = words(`
  age-for-warm allow-compaction allow-trivial-copy-when-change-temperature file-temperature-age-thresholds
  max-data-files-size max-table-files-size trivial-copy-buffer-size use-kv-ratio-compaction

  ttl wal-ttl-seconds

  block-align block-cache block-cache-compressed block-restart-interval block-size block-size-deviation
  cache-index-and-filter-blocks cache-index-and-filter-blocks-with-high-priority checksum
  data-block-hash-table-util-ratio data-block-index-type decouple-partitioned-filters
  detect-filter-construct-corruption enable-index-compression fail-if-no-udi-on-open filter-policy
  flush-block-policy-factory format-version hash-index-allow-collision index-block-restart-interval
  index-block-search-type index-per-partition index-shortening index-type initial-auto-readahead-size
  max-auto-readahead-size metadata-block-size metadata-cache-options no-block-cache num-file-reads-for-auto-readahead
  optimize-filters-for-memory partition-filters pin-l0-filter-and-index-blocks-in-cache pin-top-level-index-and-filter
  prepopulate-block-cache read-amp-bytes-per-bit reserve-table-builder-memory reserve-table-reader-memory
  separate-key-value-in-data-block skip-table-builder-flush super-block-alignment-size
  super-block-alignment-space-overhead-ratio uniform-cv-threshold use-delta-encoding use-udi-as-primary-index
  user-defined-index-factory verify-compression whole-key-filtering
`);
const ABOUT_EXPIRY = /(^|-)(ttl|fifo|expir\w*|retention)(-|$)/;
/** The default of an unknown option is unknown too, but RocksDB brings new features in switched off. */
const SWITCHED_OFF = /^(0(\.0*)?|false|nullptr|\{\}|)$/;

/** After `rocksdb.`. A merge writes each of these afresh, or the engine reads a table alike without it. */
const KNOWN_PROPERTIES = words(`
  block.based.table.decoupled.partitioned.filters block.based.table.index.type block.based.table.prefix.filtering
  block.based.table.whole.key.filtering column.family.id column.family.name comparator compression compression_options
  creating.db.identity creating.host.identity creating.session.identity creation.time data.block.restart.interval
  data.size data.unix.write.time.average data.unix.write.time.max data.unix.write.time.min deleted.keys
  eligible.last.level.entries external_sst_file.global_seqno external_sst_file.version file.creation.time
  filter.policy filter.size fixed.key.length format.version index.block.restart.interval index.key.is.user.key
  index.partitions index.size index.value.is.delta.encoded key.largest.seqno key.smallest.seqno merge.operands
  merge.operator newest.key.time num.data.blocks num.data.blocks.compression.bypassed
  num.data.blocks.compression.rejected num.entries num.filter_entries num.infinitely.old.entries num.range-deletions
  num.uniform.blocks oldest.key.time original.file.number prefix.extractor.name property.collectors raw.key.size
  raw.value.size sample_for_compression.fast.data.size sample_for_compression.slow.data.size seqno.time.map
  separate.key.value.in.data.block tail.start.offset top-level.index.size udi.is.primary.index
  user.defined.timestamps.persisted
`);
const PREFIX = "rocksdb.";

/** An option that is switched on, and may change which files FIFO drops. */
export function unknownFifoOption({ database, family, allOptions: options }: FamilyFiles): string | undefined {
  const suspects = [
    ...(database.options?.fifoAndTableOptions.get(family.name) ?? []),
    ...Object.keys(options).filter((name) => ABOUT_EXPIRY.test(name)),
  ];
  const name = suspects.find((name) => !KNOWN_OPTIONS.has(name) && !SWITCHED_OFF.test(options[name]?.value ?? ""));
  return name && `${options[name].source} sets ${showBytes(`${name.replaceAll("-", "_")}=${options[name].value}`)}`;
}

export function unknownProperty({ database, files }: FamilyFiles): Failure | undefined {
  for (const { entry, properties } of files) {
    for (const name of properties?.raw.keys() ?? []) {
      if (!name.startsWith(PREFIX) || KNOWN_PROPERTIES.has(name.slice(PREFIX.length))) continue;
      return refused(
        `${tablePath(database, entry.number)} has the property ${showBytes(name)}, which lsmctl does not know and merged tables would lack`,
        "If the engine can do without it, pass --force.",
      );
    }
  }
  return undefined;
}

/** Parts of a table beside its rows, which the engine needs and a merge would leave out. */
export function unwritableTableParts({ database, files, allOptions: options }: FamilyFiles): Failure | undefined {
  const withBlobs = files.find((file) => file.properties?.raw.get("rocksdb.embedded.blob.stats"));
  const withIndex = files.find((file) => file.properties?.hasUserIndex);
  const factory = pluginIn(options, "user-defined-index-factory");
  const cause = [
    withBlobs && `table ${withBlobs.id} keeps blobs inside itself, which lsmctl cannot carry over`,
    factory && `the user-defined index ${showBytes(factory)} is the application's own code`,
    withIndex && `table ${withIndex.id} has a user-defined index, which is the application's own code`,
  ].find(Boolean);
  return cause ? refused(`${database.path}: ${cause}`, "Compact it from inside the application.") : undefined;
}

/** Only OPTIONS tells of the settings under which an ordinary merge does harm. `--num-levels` stands in for it. */
export function undescribedFamily({ database, family, files }: FamilyFiles, settings: Settings): Failure | undefined {
  if ("num-levels" in settings.flags || isForced(settings)) return undefined;
  if (database.dialect !== "rocksdb" || files.length === 0 || database.options?.families.has(family.name))
    return undefined;
  return refused(
    `${database.path}: no OPTIONS file describes the family ${showBytes(family.name)}, so it may use FIFO, ingest behind or track write times`,
    "Start the engine once, which writes that file. If it does none of these, give its --num-levels (7 by default).",
  );
}

/**
 * From format 7 the property is `manager;ids;`, with two hexadecimal digits for each codec. Custom ones start at 0x80.
 */
const UNREADABLE_CODECS: readonly [name: string, property: RegExp][] = [
  ["bzip2", /^BZip2$|^[^;]*;(\w\w)*03/],
  ["Xpress", /^Xpress$|^[^;]*;(\w\w)*06/],
  ["a codec of the application's own", /^[^;]*;(\w\w)*[89A-F]/i],
];
const INDEX_TYPES = 4;

function whyUnreadable({ properties, levelFacts }: TableFile): string | undefined {
  if (!properties) return undefined;
  const compression = properties.text("compression") ?? "";
  const [codec] = UNREADABLE_CODECS.find(([, pattern]) => pattern.test(compression)) ?? [];
  if (codec) return `is compressed with ${codec}, which is not supported`;
  const index = properties.raw.get("rocksdb.block.based.table.index.type");
  if (index?.length === 4 && index.readUInt32LE() >= INDEX_TYPES)
    return `has an index of the unknown type ${index.readUInt32LE()}`;
  const valueBytes = levelFacts?.rawValueBytes ?? 0;
  if (valueBytes > LARGEST_BLOCK && valueBytes / (properties.number("num.data.blocks") || Infinity) > LARGEST_BLOCK)
    return "has a block over the limit of 256 MiB";
  return undefined;
}

/** Refuses what a merge would, as far as properties and options tell, so that `plan` refuses it too. */
export function assertMergeable(tree: FamilyTree, inputs: readonly TableFile[], level: number): void {
  for (const file of inputs) {
    const cause = whyUnreadable(file);
    if (cause) throw refused(`${tree.path}, ${tree.name}: table ${file.id} ${cause}`, USE_THE_ENGINE);
  }
  configuredCompression(tree, level);
}
