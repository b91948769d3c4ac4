// The table properties of Cassandra 2.1 to 6.0 and of ScyllaDB. Any other might say when a tombstone may go.

const words = (text: string): Set<string> => new Set(text.split(/\s+/));

/** lsmctl reads these, or they have no bearing on expiry. Neither have the entries of those that are maps. */
const PROPERTIES = words(`id comment caching compression memtable cdc tablets gc_grace_seconds default_time_to_live
  additional_write_policy allow_auto_snapshot auto_repair bloom_filter_fp_chance crc_check_chance fast_path
  dclocal_read_repair_chance incremental_backups index_interval large_data_guardrails_enabled max_index_interval
  memtable_flush_period_in_ms min_index_interval paxos_grace_seconds per_partition_rate_limit read_repair
  read_repair_chance scylla_tags speculative_retry synchronous_updates min_threshold max_threshold`);

/** Maps of which each entry has to be known. */
const ENTRIES: ReadonlyMap<string, Set<string>> = new Map([
  ["extensions", new Set()],
  ["tombstone_gc", words("mode propagation_delay_in_seconds")],
  [
    "compaction",
    words(`enabled log_all min_threshold max_threshold only_purge_repaired_tombstones provide_overlapping_tombstones
      tombstone_threshold tombstone_compaction_interval unchecked_tombstone_compaction bucket_low bucket_high
      min_sstable_size min_sstable_age cold_reads_to_omit sstable_size_in_mb fanout_size single_sstable_uplevel
      space_amplification_goal compaction_window_size compaction_window_unit timestamp_resolution
      expired_sstable_check_frequency_seconds unsafe_aggressive_sstable_expiration base_time_seconds
      max_sstable_age_days max_window_size_seconds scaling_parameters base_shard_count target_sstable_size
      sstable_growth flush_size_override max_sstables_to_compact overlap_inclusion_method parallelize_output_shards`),
  ],
]);

/**
 * These are known at some values only: a strategy of the user's own, or Accord's transactions, have their own rules.
 */
const VALUES: ReadonlyMap<string, RegExp> = new Map([
  [
    "compaction.class",
    /^(org\.apache\.cassandra\.db\.compaction\.)?(SizeTiered|Leveled|Incremental|TimeWindow|DateTiered|Unified|Null)CompactionStrategy$/,
  ],
  ["transactional_mode", /^off$/i],
  ["transactional_migration_from", /^none$/i],
  ["pending_drop", /^false$/i],
]);

/** `key` is a property's name, or `map.entry`. */
export function isKnownProperty(key: string, value: string): boolean {
  const pattern = VALUES.get(key);
  if (pattern) return pattern.test(value);
  const [name, ...entry] = key.split(".");
  const entries = ENTRIES.get(name);
  return entries ? entry.length === 0 || entries.has(entry.join(".")) : PROPERTIES.has(name);
}
