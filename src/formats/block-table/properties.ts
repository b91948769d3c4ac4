import { decoding } from "../../model/errors.ts";
import type { ByteSource } from "../../storage/files.ts";
import type { NamedValues } from "./block.ts";
import type { Checksum, Dialect } from "./format.ts";
import { Table } from "./table.ts";

/** What a table says of itself. LevelDB's tables have no properties, so only their format and filter are known. */
export interface TableProperties {
  readonly formatVersion: number;
  readonly checksum: Checksum;
  /** `name` is the metaindex entry. `block` is LevelDB's kind: one filter for each 2 KiB of data. */
  readonly filter?: { readonly kind: "block" | "full" | "partitioned"; readonly name: string; readonly bytes: number };
  /** It has an index of the application's own. */
  readonly hasUserIndex: boolean;
  /** Every property by its full name. */
  readonly raw: NamedValues;
  /** A varint property, by its name after `rocksdb.`: `num.entries`. */
  number(name: string): number | undefined;
  /** A text property, by its name after `rocksdb.`: `comparator`. RocksDB's `nullptr` counts as absent. */
  text(name: string): string | undefined;
}

const FILTER_KINDS = [
  ["filter.", "block"],
  ["fullfilter.", "full"],
  ["partitionedfilter.", "partitioned"],
] as const;

function filterOf(table: Table): TableProperties["filter"] {
  for (const [name, { size }] of table.metaBlocks) {
    const kind = FILTER_KINDS.find(([prefix]) => name.startsWith(prefix))?.[1];
    if (kind) return { kind, name, bytes: table.number("filter.size") || size };
  }
  return undefined;
}

/** Reads the footer, the metaindex and the properties, and checks their checksums. */
export function readTableProperties(source: ByteSource, dialect: Dialect = "rocksdb"): TableProperties {
  const table = decoding(source.path, () => new Table(source, dialect));
  return {
    formatVersion: table.footer.formatVersion,
    checksum: table.footer.checksum,
    filter: decoding(source.path, () => filterOf(table)),
    hasUserIndex: [...table.metaBlocks.keys()].some((name) => name.startsWith("rocksdb.user_defined_index.")),
    raw: table.properties,
    number: (name: string): number | undefined => decoding(source.path, () => table.number(name)),
    text: (name: string): string | undefined => table.text(name),
  };
}
