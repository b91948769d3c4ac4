// The library's options: the flags in camel case. test/library/package.test.ts fails if the two differ.
import type { Progress } from "../runtime/progress.ts";
import type { Figures } from "./reading-results.ts";

/** Bytes, or text such as `"64MiB"`. */
type Size = number | string;
/** Seconds, or text such as `"1h"`. */
type Duration = number | string;
/** `0.05` or `"5%"`. */
type Share = number | string;
/** A date, or whole seconds since 1970. For `from` and `to` on a tree of levels, a key. */
type Time = number | string | Date;

export interface OpenOptions extends StrategyAndEngineOptions {
  /** Only the trees whose name matches one of these globs. */
  tree?: string | readonly string[];
  /** Leaves out the trees whose name matches one of these globs. */
  exclude?: string | readonly string[];
  /** As in `"2/8"`: only the second of eight disjoint sets of trees. With a saved plan, they are balanced by bytes. */
  part?: string;
  /** The engine, instead of detecting it. */
  engine?: string;
  /** The strategy, instead of the one that the directory is configured with. */
  strategy?: string;
  /** Fixes the clock. */
  now?: Time;
  /** Stops the call at the next safe point. */
  signal?: AbortSignal;
}

export interface StatsOptions extends OpenOptions {
  /** Orders the trees by name, or by a figure with the largest first. */
  sort?: "name" | keyof Figures;
}

export interface CompactionStatsOptions extends OpenOptions {}

export interface DuOptions extends OpenOptions {}

export interface PlanOptions extends OpenOptions {
  /** A file in which to save the plan, for the `plan` option of `compact`. */
  out?: string;
  /** Also lists data files that no manifest references. */
  removeOrphans?: boolean;
}

export interface VerifyOptions extends OpenOptions {
  threads?: number;
  memory?: Size;
  /** Input bytes read per second. */
  rateLimit?: Size;
  /** Called a few times a second, and at the end. */
  onProgress?: (progress: Progress) => void;
}

export interface CompactOptions extends VerifyOptions {
  /** A saved plan's file. Its tasks are run, unless the tree's files have changed. */
  plan?: string;
  /** Changes nothing, and returns what `plan` does. */
  dryRun?: boolean;
  /** Merges at most this many input bytes in all. */
  maxBytes?: Size;
  /** Stops after this long, keeping the finished tasks. */
  maxDuration?: Duration;
  /** A folder on another disk, whose space is borrowed if the tree's own is too full. */
  scratchDir?: string;
  /** For a bucket: the most local space that merges take at once. */
  scratchLimit?: Size;
  /** Keeps the files that it replaces, for `undo`. */
  keepInputs?: boolean;
  /** Reads every row before and after, and compares the digests. */
  verify?: boolean;
  /** Also deletes data files that no manifest references. */
  removeOrphans?: boolean;
}

export interface UndoOptions extends OpenOptions {
  /** Changes nothing, and returns what it would do. */
  dryRun?: boolean;
}

export interface PruneOptions extends UndoOptions {}

export interface RepairOptions extends OpenOptions {
  /** Missing or damaged data files to take out of their trees, by name or path. */
  drop?: string | readonly string[];
  /** Without it, nothing is changed. */
  apply?: boolean;
}

/** `from` and `to` are keys, or for a time series times. Both ends are included. */
export interface ScanOptions extends OpenOptions {
  /** One key, or the series with these tags: `"host=a,dc=b"`. */
  key?: string;
  /** The most rows in all. */
  limit?: number;
}

/** The strategy with this label has been simulated, as number `done` of `total`. */
export interface SimulationProgress {
  readonly label: string;
  readonly done: number;
  readonly total: number;
}

export interface SimulateOptions extends Omit<OpenOptions, "strategy">, WorkloadOptions {
  /** The strategies to compare. */
  strategy?: string | readonly string[];
  /** Values of a strategy's option to compare, as `"trigger-file-num=2,4,8"`. */
  sweep?: string | readonly string[];
  onProgress?: (progress: SimulationProgress) => void;
}

/** `lsmctl help <strategy|engine>` explains each. */
interface StrategyAndEngineOptions {
  // Time windows
  window?: Duration;
  timeWindow?: Duration;
  triggerFileNum?: number;
  maxOutputFileSize?: Size;
  ttl?: Duration;
  from?: Time;
  to?: Time;

  // Cassandra's and ScyllaDB's strategies
  compactionEnforceMinThreshold?: boolean;
  minThreshold?: number;
  maxThreshold?: number;
  bucketLow?: number;
  bucketHigh?: number;
  minSstableSize?: Size;
  minSstableAge?: Duration;
  tombstoneThreshold?: number;
  tombstoneCompactionInterval?: Duration;
  uncheckedTombstoneCompaction?: boolean;
  gcGraceSeconds?: Duration;
  tombstoneGc?: "timeout" | "immediate" | "disabled" | "repair";
  onlyPurgeRepairedTombstones?: boolean;
  sstableSizeInMb?: number;
  fanoutSize?: number;
  bootstrapping?: boolean;
  idleCompactions?: number;
  spaceAmplificationGoal?: number;
  compactionWindowSize?: number;
  compactionWindowUnit?: "minutes" | "hours" | "days";
  baseTimeSeconds?: Duration;
  maxSstableAgeDays?: number;
  maxWindowSizeSeconds?: Duration;
  scalingParameters?: string;
  flushSizeOverride?: Size;
  targetSstableSize?: Size;
  baseShardCount?: number;
  sstableGrowth?: number;
  maxSstablesToCompact?: number;
  overlapInclusionMethod?: "transitive" | "single" | "none";

  // RocksDB's, TiKV's and LevelDB's strategies
  level0FileNumCompactionTrigger?: number;
  numLevels?: number;
  maxBytesForLevelBase?: Size;
  maxBytesForLevelMultiplier?: number;
  maxBytesForLevelMultiplierAdditional?: string;
  levelCompactionDynamicLevelBytes?: boolean;
  targetFileSizeBase?: Size;
  targetFileSizeMultiplier?: number;
  maxCompactionBytes?: Size;
  compactionPri?:
    | "by-compensated-size"
    | "oldest-largest-seq-first"
    | "oldest-smallest-seq-first"
    | "min-overlapping-ratio"
    | "round-robin";
  periodicCompactionSeconds?: Duration;
  level0SlowdownWritesTrigger?: number;
  level0StopWritesTrigger?: number;
  softPendingCompactionBytesLimit?: Size;
  hardPendingCompactionBytesLimit?: Size;
  l0FilesThreshold?: number;
  regionCompactMinTombstones?: number;
  regionCompactTombstonesPercent?: number;
  lockCfCompactBytesThreshold?: Size;
  sizeRatio?: number;
  minMergeWidth?: number;
  maxMergeWidth?: number;
  maxSizeAmplificationPercent?: number;
  stopStyle?: "similar-size" | "total-size";
  allowTrivialMove?: boolean;
  maxSortedRuns?: number;
  writeBufferSize?: Size;
  maxTableFilesSize?: Size;
  maxDataFilesSize?: Size;
  allowCompaction?: boolean;
  useKvRatioCompaction?: boolean;
  force?: boolean;
  hex?: boolean;
  bottommost?: "skip" | "force" | "default";
  blobGarbage?: number;

  // StarRocks' strategies
  keysType?: "dup" | "unique" | "agg" | "primary";
  columns?: number;
  tabletMaxVersions?: number;
  verticalCompactionMaxColumnsPerGroup?: number;
  enableShortcutCompaction?: boolean;
  sizeTieredMinLevelSize?: Size;
  sizeTieredLevelMultiple?: number;
  sizeTieredLevelNum?: number;
  maxSegmentFileSize?: Size;
  updateCompactionSizeThreshold?: Size;
  updateCompactionResultBytes?: Size;
  maxUpdateCompactionNumSingletonDeltas?: number;
  compactionType?: "cumulative" | "base";
  sizeTieredLevelMultipleDupkey?: number;
  minCumulativeCompactionNumSingletonDeltas?: number;
  maxCumulativeCompactionNumSingletonDeltas?: number;
  baseCompactionIntervalSecondsSinceLastOperation?: Duration;
  minBaseCompactionNumSingletonDeltas?: number;
  maxBaseCompactionNumSingletonDeltas?: number;
  baseCumulativeDeltaRatio?: number;

  // Engines
  mergeMode?: "last_row" | "last_non_null" | "append";
  noIndex?: boolean;
  buildIndex?: boolean;
  rollup?: string | readonly string[];
  aggregate?: string | readonly string[];
  /** The server's data home, or a saved `information_schema.tables`, for regions that lie elsewhere. */
  catalog?: string;
  cf?: string;
  db?: "kv" | "raft";
  flush?: boolean;
  walDir?: string;
  gcSafePoint?: string | bigint | Date;
  enableCompactionGuard?: boolean;
  compactionGuardMinOutputFileSize?: Size;
  schema?: string;
  drained?: boolean;
  tieRule?: "current" | "cassandra-3" | "scylladb-5.2";
  stopped?: boolean;
  dataFileDirectories?: string;
  shards?: number;
  tablets?: number;
  timestampResolution?: "seconds" | "milliseconds" | "microseconds" | "nanoseconds";
  tabletId?: number | string;
  backend?: string;
  tableName?: string;
  tasksPerDisk?: number;

  // Listings
  timeUnit?: "s" | "ms" | "us" | "ns" | "serial";
  dateOrder?: "day-first" | "month-first";
  decimalMark?: "point" | "comma";
  keyType?: "text" | "number";
  encoding?: string;
  predict?: "greptimedb" | "rocksdb" | "tikv" | "leveldb" | "scylladb" | "cassandra" | "starrocks";
}

/** `lsmctl help simulate` explains each. */
interface WorkloadOptions {
  goal?: "balanced" | "write" | "read" | "space";
  trace?: boolean;
  exact?: boolean;
  workload?: "uniform" | "skewed" | "inserts" | "sequential" | "time-series";
  flushes?: number;
  duration?: Duration;
  writeRate?: Size;
  flushSize?: Size;
  flushInterval?: Duration;
  jitter?: Share;
  rowSize?: Size;
  keys?: number;
  skew?: number;
  deletes?: Share;
  late?: Share;
  lateness?: Duration;
  reads?: number;
  bandwidth?: Size;
  flushBandwidth?: Size;
  maxWriteBufferNumber?: number;
  delayedWriteRate?: Size;
  seed?: number;
  fanout?: number;
  runsPerLevel?: number;
}
