import type { Task } from "../../../model/plan.ts";
import { shellWord } from "../../../model/text.ts";
import type { SstableTree } from "../metadata/tree.ts";

/** Why `compact` leaves a merge to the node, with any caution about asking the node for it. */
export function withCaution(reason: string, { engine, table }: SstableTree, task: Task): string {
  if (task.rule === "major") return reason;
  if (engine === "scylladb") return `${reason}; ScyllaDB's only manual merge is of the whole table`;
  const landsInL0 = table.compactionClass === "Leveled" && task.inputs.length > 1 && task.output.level > 0;
  return landsInL0 ? `${reason}; nodetool's merge lands in L0, so the node's own is better` : reason;
}

/** A name that is not a CQL name could pass for an option. */
function nameOr(name: string | undefined, placeholder: string): string {
  return name !== undefined && /^\w+$/.test(name) ? name : placeholder;
}

/** The `nodetool` command that makes the running node do this merge, or the nearest one that it offers. */
export function ownCommand({ engine, table }: SstableTree, task: Task): string | undefined {
  if (task.kind !== "merge") return undefined;
  if (engine === "scylladb" || task.rule === "major") {
    return `nodetool compact ${nameOr(table.keyspace, "KEYSPACE")} ${nameOr(table.table, "TABLE")}`;
  }
  const paths = task.inputs.flatMap((file) => table.sstables.get(file.id)?.data.path ?? []);
  // Cassandra splits the list at commas, whatever the shell did.
  if (paths.some((path) => path.includes(","))) return undefined;
  return `nodetool compact --user-defined ${paths.map(shellWord).join(" ")}`;
}
