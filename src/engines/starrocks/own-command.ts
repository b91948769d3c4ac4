import { dirname } from "node:path";
import type { Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { shellWord } from "../../model/text.ts";
import type { TabletTree } from "./metadata/tablet.ts";
import { BACKEND, TABLE, TASKS_PER_DISK } from "./options.ts";

// Only StarRocks can merge rowsets, so a plan ends in the requests that ask it to.

/** A shell variable that stops the command if it is not set. */
const variable = (name: string): string => `\${${name}:?}`;

/** A shared-data cluster is told in SQL, table by table. */
function statementFor(table: string | undefined): string {
  if (table === undefined) return `mysql -P 9030 -e "ALTER TABLE ${variable("TABLE")} COMPACT"`;
  const name = table
    .split(".")
    .map((part) => `\`${part.replaceAll("`", "``")}\``)
    .join(".");
  return `mysql -P 9030 -e ${shellWord(`ALTER TABLE ${name} COMPACT`)}`;
}

/** The shell command that asks the engine for a task. A fact that is not known is a variable that has to be set. */
export function requestFor(tree: TabletTree, task: Task, settings: Settings): string {
  if (tree.versionFacts?.sharedData) return statementFor(settings.get(TABLE));
  const backend = settings.get(BACKEND);
  const address = `${backend.includes("://") ? "" : "http://"}${backend}${/:\d+$/.test(backend) ? "" : ":8040"}`;
  const type = (task.details?.request ?? task.rule) === "base" ? "base" : "cumulative";
  const chosen = tree.addressable ? `&rowset_ids=${task.inputs.map((file) => file.id).join(",")}` : "";
  const id = tree.tabletId ?? variable("TABLET_ID");
  return `curl -X POST "${address}/api/compact?tablet_id=${id}&compaction_type=${type}${chosen}"`;
}

/** A snapshot lies below its storage root. Any other dump counts as being on the disk that its folder stands for. */
function diskOf(tree: TabletTree): string {
  return /^(.*)\/(?:snapshot|data|trash)\/[\d./]+\/[^/]+$/.exec(tree.path)?.[1] ?? dirname(tree.path);
}

/** Highest score first; a tablet whose disk is full waits for the next batch. */
export function schedule<P extends { readonly tree: TabletTree; readonly score: number }>(
  pending: readonly P[],
  settings: Settings,
): P[][] {
  const batches: P[][] = [];
  const placed = new Map<string, number>();
  for (const entry of pending.toSorted((a, b) => b.score - a.score)) {
    const earlier = placed.get(diskOf(entry.tree)) ?? 0;
    placed.set(diskOf(entry.tree), earlier + 1);
    const batch = Math.floor(earlier / settings.get(TASKS_PER_DISK));
    batches[batch] ??= [];
    batches[batch].push(entry);
  }
  return batches;
}
