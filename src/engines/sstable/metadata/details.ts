import { cellsDroppedBy } from "../../../model/cell-expiry.ts";
import { maxOf, sumOf } from "../../../model/collections.ts";
import type { SstFile } from "../../../model/tree.ts";
import { counted, showCount, showDuration } from "../../../model/units.ts";
import { hasOverflowed, type Sstable } from "./sstable.ts";
import { sstablesOf, type Table } from "./tree.ts";

const MOST_LISTED = 6;
const NOT_LIVE = /^(snapshots|backups|upload|staging|quarantine|\.(?!lsmctl-).+)$/;

function listed(values: readonly (string | undefined)[]): string {
  const distinct = [...new Set(values)].filter((value) => value !== undefined);
  return [...distinct.slice(0, MOST_LISTED), ...(distinct.length > MOST_LISTED ? ["..."] : [])].join(", ");
}

/** The facts of one tree for `inspect`. Tombstones are droppable if they are from before `gcBefore`. */
export function detailsOf(
  table: Table,
  files: readonly SstFile[],
  gcBefore: number | undefined,
): Record<string, string> {
  const sstables = sstablesOf(files);
  const each = (fact: (sstable: Sstable) => string | undefined): string => listed(sstables.map(fact));
  const total = (fact: (sstable: Sstable) => number): string => showCount(sumOf(sstables, fact));
  const { kind, count } = table.sharding;
  const longestTtl = maxOf(sstables, ({ statistics }) => statistics.ttl?.max ?? 0);
  const details = {
    version: each(({ version }) => version),
    release: table.node?.release ?? each(({ scylla }) => scylla?.release),
    partitioner: each(({ statistics }) => statistics.partitioner),
    compression: each(({ compression }) => compression?.codec ?? "none"),
    [`${kind}s`]: count > 1 ? String(count) : "",
    origin: each(({ scylla }) => scylla?.origin || undefined),
    partitions: total(({ statistics }) => statistics.partitions),
    "longest TTL": longestTtl > 0 ? showDuration(longestTtl) : "",
    "droppable tombstones":
      gcBefore === undefined
        ? ""
        : `about ${total(({ statistics }) => cellsDroppedBy(statistics.dropTimes, gcBefore))}, against ${total(({ statistics }) => statistics.cells)} cells`,
    "not in the live set": listed(table.directory.names.filter((name) => NOT_LIVE.test(name))),
  };
  return Object.fromEntries(Object.entries(details).filter(([, value]) => value !== ""));
}

export function cautionsOf({ directory, sstables, engineKnown, sharding, node }: Table): string[] {
  const overflowed = [...sstables.values()].filter(hasOverflowed).length;
  return [
    !engineKnown &&
      sstables.size > 0 &&
      "Either engine may own these files: assumed Cassandra; --engine scylladb says otherwise.",
    node?.fault && `The node's own schema is not used, since it cannot be read: ${node.fault}`,
    sharding.warning,
    overflowed > 0 && `A TTL overflowed in 2038 in ${counted(overflowed, "file")}, which will never count as expired.`,
    ...directory.logs.map(({ path, kind, own }) =>
      own
        ? `${path} is from an interrupted ${own === "deletion" ? "expiry" : "merge or undo"}; \`compact\`${kind === "marker" ? "" : " or the node's next start"} finishes it.`
        : `${path} shows a running node or unfinished work; the files that it rules out are not counted.`,
    ),
  ].filter((caution) => typeof caution === "string");
}
