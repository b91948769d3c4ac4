// How a table's rows are to be read, where the files alone do not say.
import { BY_THE_NODE, type Layout, showName } from "../../../formats/sstable/header.ts";
import { TIES_CASSANDRA_3, TIES_CASSANDRA_4, TIES_SCYLLA_5, TIES_UNKNOWN } from "../../../kernels/sstable/abi.ts";
import { decoding, refused, usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Sstable } from "../metadata/sstable.ts";
import { scyllaRelease } from "../metadata/table-options.ts";
import type { Table } from "../metadata/tree.ts";
import { TIE_RULE } from "../options.ts";
import { headerOf, layoutOf, type RowRules } from "../read/merger.ts";

const TIES = { current: TIES_CASSANDRA_4, "cassandra-3": TIES_CASSANDRA_3, "scylladb-5.2": TIES_SCYLLA_5 } as const;

/** Old files say nothing, since the node may have been upgraded after it wrote them. */
function evidentTieRule({ sstables, node, engine }: Table): keyof typeof TIES | undefined {
  const all = [...sstables.values()];
  const release = scyllaRelease(all);
  if (all.some(({ format }) => format.cassandra4 || format.only === "scylladb")) return "current";
  if (engine === "scylladb")
    return (release >= 5_04 && release < 2000_00) || release >= 2024_01 ? "current" : undefined;
  const major = Number.parseInt(node?.release ?? "", 10);
  return major > 3 ? "current" : major === 3 ? "cassandra-3" : undefined;
}

export function rowRulesOf(table: Table, settings: Settings): RowRules {
  const evident = evidentTieRule(table);
  const rule = settings.flag(TIE_RULE) ?? evident;
  if (evident && rule !== evident)
    throw usage(
      `${table.directory.path}: its node's tie rule is ${evident}, not ${rule}`,
      `Leave out --${TIE_RULE.name}.`,
    );
  return { ties: rule ? TIES[rule] : TIES_UNKNOWN, now: Math.floor(settings.now), dropped: table.own?.dropped };
}

/** Cassandra 3.0 wrote the type of a frozen user type as later releases write that of one that is not frozen. */
function assertUserTypesAreClear({ own }: Table, sstable: Sstable): void {
  if (sstable.format.cassandra4 || sstable.scylla) return;
  const { statics, regulars } = headerOf(sstable);
  for (const { name, type } of [...statics, ...regulars]) {
    if (type.name !== "User" || type.isFrozen) continue;
    const declared = own?.columns.find((column) => column.name === showName(name))?.type;
    if (declared === undefined || declared.startsWith("frozen<"))
      throw refused(`${sstable.id} does not tell whether column ${showName(name)} is frozen`, BY_THE_NODE);
  }
}

/** Throws a refusal unless these files of the table can be read as one. */
export function readableLayout(table: Table, sstables: readonly Sstable[]): Layout {
  return decoding(table.directory.path, () => {
    if (table.own?.isView || table.schema?.isView) throw refused("it is a materialized view", BY_THE_NODE);
    for (const sstable of sstables) assertUserTypesAreClear(table, sstable);
    return layoutOf(sstables);
  });
}
