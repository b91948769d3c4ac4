import type { Failure } from "../../../model/errors.ts";
import type { SstFile, Tree } from "../../../model/tree.ts";
import type { Directory } from "./directory.ts";
import type { EngineName, TableName } from "./names.ts";
import type { NodeFacts, NodeTable } from "./node.ts";
import type { Sharding } from "./shards.ts";
import { type Sstable, sstableOf } from "./sstable.ts";
import type { CompactionClass, FoundSchema } from "./table-options.ts";

/** One table's directory, which its trees share. */
export interface Table extends TableName {
  readonly directory: Directory;
  readonly engine: EngineName;
  /** The engine was named, or the files show it. Otherwise Cassandra is a guess. */
  readonly engineKnown: boolean;
  readonly sstables: ReadonlyMap<string, Sstable>;
  /** It was opened for `repair`, so an SSTable with damaged metadata counts as missing. */
  readonly salvages?: boolean;
  readonly sharding: Sharding;
  /**
   * The directories that the table may have, one on each of the node's disks. The list can grow until discovery ends.
   */
  readonly locations: () => readonly string[];
  /** What the node's own system tables say, of the node and of this table. */
  readonly node?: NodeFacts;
  readonly own?: NodeTable;
  /** The strategy, if no schema names it. */
  readonly assumedStrategy?: string;
  /** Where the options are from, if not from flags alone. */
  readonly schema?: FoundSchema;
  /** A ScyllaDB release with `tombstone_gc` wrote here, so the grace period alone does not say what may go. */
  readonly hasGcModes: boolean;
  /** How the node compacts it, by its schema or else by its files. */
  readonly compactionClass: CompactionClass;
  /** Why nothing may be deleted here, whatever the flags. */
  readonly obstacle?: Failure;
}

/** The files that the engine compacts together: those of one shard or tablet, in one repair state. */
export interface SstableTree extends Tree {
  readonly table: Table;
  /** Of its table's trees. */
  readonly isFirst: boolean;
  /** The files of the trees before it that can hold one of its keys. */
  earlierFiles(): readonly SstFile[];
}

export function sstablesOf(files: readonly SstFile[]): Sstable[] {
  return files.flatMap((file) => sstableOf(file) ?? []);
}
