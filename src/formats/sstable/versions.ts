import { refused } from "../../model/errors.ts";

/** What differs between SSTable versions. */
export interface Version {
  /** `ka` and `la` store cells, not rows. */
  readonly hasRows: boolean;
  /** Cassandra 4 and later: checksummed statistics, pending repairs, one more field of compression info. */
  readonly cassandra4: boolean;
  /** Cassandra 5: unsigned deletion times and typed clustering bounds. */
  readonly cassandra5: boolean;
  /** Its statistics name the node that wrote it. */
  readonly hasHostId?: boolean;
  /** The engine, where only one of the two reads the version. */
  readonly only?: "scylladb" | "cassandra";
}

const CELLS: Version = { hasRows: false, cassandra4: false, cassandra5: false };
const ROWS: Version = { ...CELLS, hasRows: true };
const CASSANDRA_4: Version = { ...ROWS, cassandra4: true, only: "cassandra" };
const CASSANDRA_5: Version = { ...CASSANDRA_4, cassandra5: true, hasHostId: true };

const VERSIONS: ReadonlyMap<string, Version> = new Map(
  (
    [
      ["ka la", CELLS],
      ["ma mb", { ...ROWS, only: "cassandra" }],
      ["mc md", ROWS],
      ["me", { ...ROWS, hasHostId: true }],
      ["ms mt", { ...ROWS, hasHostId: true, only: "scylladb" }],
      ["na", CASSANDRA_4],
      ["nb nc", { ...CASSANDRA_4, hasHostId: true }],
      ["oa da", CASSANDRA_5],
    ] as const
  ).flatMap(([names, version]) => names.split(" ").map((name): [string, Version] => [name, version])),
);

export function versionOf(name: string): Version {
  const version = VERSIONS.get(name);
  if (version) return version;
  throw refused(`SSTable version ${name} is not known`, `lsmctl reads ${[...VERSIONS.keys()].join(", ")}.`);
}
