type Random = (limit: number) => number;

const CODECS = [
  "kNoCompression",
  "kSnappyCompression",
  "kZlibCompression",
  "kLZ4Compression",
  "kLZ4HCCompression",
  "kZSTD",
];

export const chooser = (random: Random) => ({
  oneOf: <T>(...choices: T[]) => choices[random(choices.length)],
  /** The text one time in `odds`, and otherwise nothing. */
  sometimes: (odds: number, text: string) => (random(odds) === 0 ? text : ""),
});

export const joined = (...options: string[]) => options.filter(Boolean).join(";");

/** How rows are stored and logged, in RocksDB's option syntax. Nothing here changes which rows there are. */
export function storageOptions(random: Random) {
  const { oneOf, sometimes } = chooser(random);
  const prefix = sometimes(3, `prefix_extractor=${oneOf("fixed:6", "capped:7", "fixed:3")}`);
  const index = oneOf(
    "index_type=kBinarySearch",
    `index_type=kBinarySearchWithFirstKey;index_block_restart_interval=${oneOf(1, 4)}`,
    `index_type=kTwoLevelIndexSearch;metadata_block_size=${oneOf(8, 128)};partition_filters=${oneOf(true, false)};index_block_restart_interval=${oneOf(1, 4)}`,
    prefix && "index_type=kHashSearch",
  );
  const table = joined(
    `format_version=${oneOf(2, 3, 4, 5, 6, 7, 7)}`,
    `checksum=${oneOf("kNoChecksum", "kCRC32c", "kxxHash", "kxxHash64", "kXXH3")}`,
    `block_size=${oneOf(256, 1024, 4096)}`,
    `block_restart_interval=${oneOf(1, 3, 16)}`,
    oneOf(
      "",
      "filter_policy=bloomfilter:10:false",
      "filter_policy=bloomfilter:3.5:false",
      "filter_policy=ribbonfilter:10:-1",
    ),
    index,
    prefix && sometimes(2, "whole_key_filtering=false"),
    sometimes(4, "data_block_index_type=kDataBlockBinaryAndHash"),
    sometimes(4, "separate_key_value_in_data_block=true"),
    sometimes(5, "uniform_cv_threshold=5"),
    sometimes(5, "use_delta_encoding=false"),
    sometimes(5, "enable_index_compression=false"),
    sometimes(6, "super_block_alignment_size=4096;super_block_alignment_space_overhead_ratio=4"),
  );
  return joined(
    `block_based_table_factory={${table}}`,
    prefix,
    `compression=${oneOf(...CODECS)}`,
    sometimes(3, `bottommost_compression=${oneOf(...CODECS)}`),
    sometimes(4, `compression_per_level=${[1, 2, 3].map(() => oneOf(...CODECS)).join(":")}`),
    sometimes(5, `compression_opts={max_dict_bytes=1024;checksum=${oneOf(true, false)}}`),
    sometimes(
      3,
      `enable_blob_files=true;min_blob_size=40;blob_file_size=1500;blob_compression_type=${oneOf(...CODECS)}`,
    ),
    sometimes(4, "preserve_internal_time_seconds=100"),
    sometimes(4, "block_protection_bytes_per_key=4"),
    sometimes(4, "paranoid_file_checks=true"),
    sometimes(4, "file_checksum_gen_factory=FileChecksumGenCrc32cFactory"),
    sometimes(3, "reuse_manifest_on_open=true"),
    sometimes(4, "wal_compression=kZSTD"),
    sometimes(4, "track_and_verify_wals_in_manifest=true"),
    sometimes(4, "track_and_verify_wals=true"),
    sometimes(5, "atomic_flush=true"),
    sometimes(5, "max_manifest_file_size=2000"),
  );
}
