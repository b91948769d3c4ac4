// What only one family of engines records about a file or a tree, for the strategies of that family.
import type { Key } from "./span.ts";

/** What the leveled, universal and FIFO pickers know of a file. Times are seconds since 1970. */
export interface LevelFacts {
  /** Place in level 0, where 0 is the newest file, by the engine's own rule. */
  readonly recency?: number;
  readonly markedForCompaction?: boolean;
  /** Range tombstones, which `rows` and `tombstones` both include. */
  readonly rangeTombstones?: number;
  /** The engine's estimate of the bytes that those range tombstones cover. */
  readonly rangeTombstoneBytes?: number;
  readonly rawKeyBytes?: number;
  readonly rawValueBytes?: number;
  readonly oldestAncestorAt?: number;
  /** The table's `creation.time` property, which FIFO reads where the next is absent. 0 if the table has none. */
  readonly creationTime?: number;
  readonly newestKeyAt?: number;
  /** Reads that tried this file first and went on to another. Only a listing or a simulation has it. */
  readonly seekMisses?: number;
  /** Multi-version records, and the distinct rows and delete records among them. */
  readonly mvcc?: {
    readonly versions: number;
    readonly rows: number;
    readonly deletes: number;
    readonly minTimestamp: bigint;
  };
}

/** Blob files that are worth rewriting. */
export interface DueBlobs {
  readonly files: readonly number[];
  readonly bytes: number;
  readonly garbageBytes: number;
  /** The ids of the tables that refer to them. */
  readonly tables: ReadonlySet<string>;
}

export interface LevelTreeFacts {
  /** The engine release that last wrote the directory. */
  readonly release?: readonly [major: number, minor: number];
  /** Per level, the largest key of the last file picked. */
  readonly cursors?: ReadonlyMap<number, Key>;
  /** The column family's name. */
  readonly family?: string;
  /** The size of its live blob files, garbage included. */
  readonly blobBytes?: number;
  /** Those of them that are at least this share garbage, as far as they can be rewritten. */
  readonly dueBlobs?: (share: number) => DueBlobs | undefined;
  /** Turns a key given on the command line, as a byte string, into a position on the key axis. */
  readonly positionOf?: (key: string) => string;
}

/** A bin of a histogram: this many cells become tombstones at about this time. */
export type DropTime = readonly [seconds: number, cells: number];

/**
 * What the tiered strategies know of a file whose cells expire one by one. Times are seconds since 1970.
 * The file's `time` holds its write timestamps, and its `keys` hold tokens.
 */
export interface CellFacts {
  /** The data component as stored. The file's `bytes` counts every component. */
  readonly dataBytes?: number;
  readonly uncompressedBytes?: number;
  /** When its last cell was deleted or runs out. Absent: something in it never expires. */
  readonly expiresAt?: number;
  /** Its `keys` come from one unchecked place, so they may not rule it out as a blocker. */
  readonly keysUnconfirmed?: boolean;
  /** The shortest and the longest TTL of its cells, where 0 is none. */
  readonly ttl?: { readonly min: number; readonly max: number };
  readonly partitions?: number;
  /** The engine's estimate, against which droppable tombstones are a ratio. */
  readonly cells?: number;
  /** In order of time. */
  readonly dropTimes?: readonly DropTime[];
}

/** What the version-chain strategies know of a rowset. Its versions are the file's `keys`. */
export interface VersionFacts {
  /** One if absent. */
  readonly segments?: number;
  /** The keys of its segments may overlap. It counts only in a rowset of one version and several segments. */
  readonly overlapping?: boolean;
  /** It holds a delete predicate in place of rows. */
  readonly deleteVersion?: boolean;
  /** A running task has it as an input. */
  readonly compacting?: boolean;
  /** Primary-key tablets: rows that later loads have replaced or deleted. */
  readonly deletedRows?: number;
}

export interface VersionTreeFacts {
  /** The first version that base compaction leaves alone. */
  readonly cumulativePoint?: bigint;
  /** The tablet is in a state in which it is not compacted. */
  readonly stopped?: boolean;
  /** It lives in an object store. Its rowsets have places in a list, which stand in for versions. */
  readonly sharedData?: boolean;
  /** Loads that wait for an earlier version. They count towards the version limit. */
  readonly pendingVersions?: number;
}
