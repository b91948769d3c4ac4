import { dirname } from "node:path";
import { integer, type OptionSpec, option, TEXT } from "../../../model/options.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { shellWord } from "../../../model/text.ts";
import type { TabletTree } from "../metadata/tablet.ts";

const matching =
  (pattern: RegExp) =>
  (text: string): string | undefined =>
    pattern.test(text) ? text : undefined;

export const TABLET_ID = option(
  "tablet-id",
  "the tablet's id, for a dump that does not hold it",
  { placeholder: "id", expects: "a tablet id", parse: matching(/^\d{1,19}$/), show: String },
  undefined,
);
const BACKEND = option(
  "backend",
  "the address that printed requests go to",
  {
    placeholder: "host:port",
    expects: "an address such as be1:8040",
    parse: matching(/^(https?:\/\/)?[\w.:[\]-]+$/),
    show: String,
  },
  "localhost:8040",
);
const TABLE = option(
  "table-name",
  "the table that a printed statement names",
  { ...TEXT, placeholder: "name" },
  undefined,
);
const TASKS_PER_DISK = option("tasks-per-disk", "tasks for one disk in each batch of printed requests", integer(1), 1);

export const REQUEST_OPTIONS: readonly OptionSpec[] = [TABLET_ID, BACKEND, TABLE, TASKS_PER_DISK];

/** The shell stops if it is not set. */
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
