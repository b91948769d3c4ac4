import type { Key } from "../span.ts";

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

export interface LevelTreeFacts {
  /** The engine release that last wrote the directory. */
  readonly release?: readonly [major: number, minor: number];
  /** Per level, the largest key of the last file picked. */
  readonly cursors?: ReadonlyMap<number, Key>;
  /** The column family's name. */
  readonly family?: string;
  /** The size of its live blob files, garbage included. */
  readonly blobBytes?: number;
  /** Turns a key given on the command line, as a byte string, into a position on the key axis. */
  readonly positionOf?: (key: string) => string;
}
