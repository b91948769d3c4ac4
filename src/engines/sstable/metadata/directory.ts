import { basename, join } from "node:path";
import { isOwnLog, parseLog } from "../../../formats/sstable/transaction-log.ts";
import { groupBy } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import { MIB } from "../../../model/units.ts";
import { namesIn, readWhole, statOf } from "../../../storage/files.ts";
import { byGeneration, COMPONENT, PENDING_DELETE, parseComponentName, TRANSACTION_LOG } from "./names.ts";

export const LARGEST_METADATA_FILE = 64 * MIB;
/** ScyllaDB replays any `.log` in its folder, so the name can say whose it is. */
export const OWN_PENDING_DELETE = "-lsmctl.log";

export interface Component {
  readonly path: string;
  readonly bytes: number;
  readonly modifiedMs: number;
  readonly links: number;
}

/** The files of one SSTable. */
export interface FileSet {
  readonly id: string;
  readonly version: string;
  readonly generation: string;
  readonly components: ReadonlyMap<string, Component>;
}

/** A log by which an engine deletes several SSTables as one. */
export interface DeletionLog {
  readonly path: string;
  readonly engine: "scylladb" | "cassandra";
  /** lsmctl wrote it. */
  readonly own: boolean;
  /** The SSTables that the engine deletes when it starts, with their number of components where the log has it. */
  readonly dead: ReadonlyMap<string, number | undefined>;
}

export interface Directory {
  readonly path: string;
  readonly names: readonly string[];
  readonly live: readonly FileSet[];
  /** Unfinished, half deleted, or ruled out by a log. */
  readonly dead: readonly FileSet[];
  readonly logs: readonly DeletionLog[];
}

function logText(path: string): string {
  return readWhole(path, LARGEST_METADATA_FILE).toString();
}

/** Once it is committed the removed files are dead, and until then the added ones. Paths count by their last part. */
function readTransactionLog(path: string): DeletionLog {
  const records = decoding(path, () => parseLog(logText(path)));
  const deadType = records.at(-1)?.type === "COMMIT" ? "REMOVE" : "ADD";
  const dead = records.filter(({ type }) => type === deadType);
  const counts = new Map(dead.map((record) => [basename(record.path).replace(/-$/, ""), record.files]));
  return { path, engine: "cassandra", own: isOwnLog(path), dead: counts };
}

/** One TOC per line, relative to the table's directory. */
function readPendingDelete(path: string): DeletionLog {
  const ids = logText(path)
    .split("\n")
    .flatMap((line) => parseComponentName(line)?.id ?? []);
  return {
    path,
    engine: "scylladb",
    own: path.endsWith(OWN_PENDING_DELETE),
    dead: new Map(ids.map((id) => [id, undefined])),
  };
}

function logsIn(path: string, names: readonly string[]): DeletionLog[] {
  const pending = names.includes(PENDING_DELETE) ? namesIn(join(path, PENDING_DELETE)) : [];
  return [
    ...names.filter((name) => TRANSACTION_LOG.test(name)).map((name) => readTransactionLog(join(path, name))),
    ...pending
      .filter((name) => name.endsWith(".log"))
      .map((name) => readPendingDelete(join(path, PENDING_DELETE, name))),
  ];
}

function fileSetsIn(directory: string, names: readonly string[]): FileSet[] {
  const parsed = names.flatMap((name) => parseComponentName(name) ?? []);
  const sets = [...groupBy(parsed, ({ id }) => id)].map(([id, members]): FileSet => {
    const components = new Map<string, Component>();
    for (const { component } of members) {
      const path = join(directory, `${id}-${component}`);
      const stats = statOf(path);
      if (stats?.isFile())
        components.set(component, { path, bytes: stats.size, modifiedMs: stats.mtimeMs, links: stats.nlink });
    }
    return { id, version: members[0].version, generation: members[0].generation, components };
  });
  return sets.sort(byGeneration);
}

/** There is no manifest: the live set is what the directory holds, less what the engine would delete on starting. */
export function readDirectory(path: string): Directory {
  const names = namesIn(path);
  const logs = logsIn(path, names);
  const ruledOut = new Set(logs.flatMap((log) => [...log.dead.keys()]));
  const isLive = ({ id, components }: FileSet): boolean =>
    !ruledOut.has(id) &&
    (components.has(COMPONENT.toc) || (components.has(COMPONENT.data) && !components.has(COMPONENT.temporaryToc)));
  const sets = fileSetsIn(path, names);
  return { path, names, live: sets.filter(isLive), dead: sets.filter((set) => !isLive(set)), logs };
}
