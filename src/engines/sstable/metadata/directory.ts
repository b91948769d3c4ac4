import { basename, join } from "node:path";
import { parseLog } from "../../../formats/sstable/transaction-log.ts";
import { groupBy } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import { MIB } from "../../../model/units.ts";
import { namesIn, readWhole, statOf } from "../../../storage/files.ts";
import { byGeneration, COMPONENT, PENDING_DELETE, parseComponentName, TRANSACTION_LOG } from "./names.ts";

export const LARGEST_METADATA_FILE = 64 * MIB;
/** What a log of lsmctl's is for: deleting SSTables of which each could go alone, or exchanging them as one. */
export type Purpose = "deletion" | "replacement";

/**
 * How the names of lsmctl's logs end. ScyllaDB replays any `.log` in its folder. Cassandra's has to end in a UUID,
 * whose last field is "lsmctl" or "lsmrep" in ASCII.
 */
export const OWN_LOG_ENDINGS: Readonly<Record<"pending-delete" | "transaction", Record<Purpose, string>>> = {
  "pending-delete": { deletion: "-lsmctl.log", replacement: "-lsmrep.log" },
  transaction: { deletion: "-6c736d63746c.log", replacement: "-6c736d726570.log" },
};
/** With an SSTable's id after it, an empty file that stands for a log where no block is free. Neither engine sees it. */
export const EXPIRY_MARKER = ".lsmctl-expired-v1.";

export interface Component {
  readonly path: string;
  readonly bytes: number;
  readonly modifiedMs: number;
  /** Hard links to the file. Snapshots and backups add them. */
  readonly links: number;
}

/** One SSTable as the directory listing shows it: its name and its component files, none of them read yet. */
export interface Descriptor {
  readonly id: string;
  readonly version: string;
  readonly generation: string;
  readonly components: ReadonlyMap<string, Component>;
}

/** ScyllaDB's list in `pending_delete/`, Cassandra's transaction log, or an `EXPIRY_MARKER`. */
export type LogKind = "pending-delete" | "transaction" | "marker";

/** A log by which an engine deletes several SSTables as one. */
export interface DeletionLog {
  readonly path: string;
  readonly kind: LogKind;
  /** Set if lsmctl wrote it. */
  readonly own?: Purpose;
  /** The SSTables that the engine deletes when it starts, with their number of components where the log has it. */
  readonly dead: ReadonlyMap<string, number | undefined>;
}

export interface Directory {
  readonly path: string;
  readonly names: readonly string[];
  readonly live: readonly Descriptor[];
  /** Unfinished, half deleted, or ruled out by a log. */
  readonly dead: readonly Descriptor[];
  readonly logs: readonly DeletionLog[];
}

function purposeOf(path: string, kind: keyof typeof OWN_LOG_ENDINGS): Purpose | undefined {
  return (["deletion", "replacement"] as const).find((purpose) => path.endsWith(OWN_LOG_ENDINGS[kind][purpose]));
}

function logText(path: string): string {
  return readWhole(path, LARGEST_METADATA_FILE).toString();
}

/**
 * A committed transaction makes its REMOVE files dead, and an unfinished one its ADD files.
 * Only the last part of each path counts, since the directory may have been moved.
 */
function readTransactionLog(path: string): DeletionLog {
  const records = decoding(path, () => parseLog(logText(path)));
  const deadType = records.at(-1)?.type === "COMMIT" ? "REMOVE" : "ADD";
  const dead = records.filter(({ type }) => type === deadType);
  const counts = new Map(dead.map((record) => [basename(record.path).replace(/-$/, ""), record.files]));
  return { path, kind: "transaction", own: purposeOf(path, "transaction"), dead: counts };
}

/** One TOC per line, relative to the table's directory. */
function readPendingDelete(path: string): DeletionLog {
  const ids = logText(path)
    .split("\n")
    .flatMap((line) => parseComponentName(line)?.id ?? []);
  return {
    path,
    kind: "pending-delete",
    own: purposeOf(path, "pending-delete"),
    dead: new Map(ids.map((id) => [id, undefined])),
  };
}

function markerLog(directory: string, name: string): DeletionLog {
  const dead = new Map([[name.slice(EXPIRY_MARKER.length), undefined]]);
  return { path: join(directory, name), kind: "marker", own: "deletion", dead };
}

function logsIn(path: string, names: readonly string[]): DeletionLog[] {
  const pending = names.includes(PENDING_DELETE) ? namesIn(join(path, PENDING_DELETE)) : [];
  return [
    ...names.filter((name) => TRANSACTION_LOG.test(name)).map((name) => readTransactionLog(join(path, name))),
    ...names.filter((name) => name.startsWith(EXPIRY_MARKER)).map((name) => markerLog(path, name)),
    ...pending
      .filter((name) => name.endsWith(".log"))
      .map((name) => readPendingDelete(join(path, PENDING_DELETE, name))),
  ];
}

export function hasOwnLog(path: string): boolean {
  return logsIn(path, namesIn(path)).some((log) => log.own);
}

function descriptorsIn(directory: string, names: readonly string[]): Descriptor[] {
  const parsed = names.flatMap((name) => parseComponentName(name) ?? []);
  const descriptors = [...groupBy(parsed, ({ id }) => id)].map(([id, members]): Descriptor => {
    const components = new Map<string, Component>();
    for (const { component } of members) {
      const path = join(directory, `${id}-${component}`);
      const stats = statOf(path);
      if (stats?.isFile())
        components.set(component, { path, bytes: stats.size, modifiedMs: stats.mtimeMs, links: stats.nlink });
    }
    return { id, version: members[0].version, generation: members[0].generation, components };
  });
  return descriptors.sort(byGeneration);
}

/** There is no manifest: the live set is what the directory holds, less what the engine would delete on starting. */
export function readDirectory(path: string): Directory {
  const names = namesIn(path);
  const logs = logsIn(path, names);
  const ruledOut = new Set(logs.flatMap((log) => [...log.dead.keys()]));
  const isLive = ({ id, components }: Descriptor): boolean =>
    !ruledOut.has(id) &&
    (components.has(COMPONENT.toc) || (components.has(COMPONENT.data) && !components.has(COMPONENT.temporaryToc)));
  const descriptors = descriptorsIn(path, names);
  return {
    path,
    names,
    live: descriptors.filter(isLive),
    dead: descriptors.filter((descriptor) => !isLive(descriptor)),
    logs,
  };
}
