import { dirname, join } from "node:path";
import { formatLog, type LogRecord, ownLogName } from "../../../formats/sstable/transaction-log.ts";
import { refused } from "../../../model/errors.ts";
import type { Disk } from "../../../storage/disk.ts";
import { exists, isRealDirectory, realPath } from "../../../storage/files.ts";
import type { OldFile } from "../../session.ts";
import { type Component, type FileSet, OWN_PENDING_DELETE } from "../metadata/directory.ts";
import { COMPONENT, PENDING_DELETE } from "../metadata/names.ts";
import type { EngineName, Table } from "../metadata/tree.ts";

/** An engine's way to delete SSTables as one: seal a log that names them, delete them, then delete the log. */
interface Protocol {
  /** Makes room for the log. `sets` are in order of generation. */
  prepare(disk: Disk, directory: string, sets: readonly FileSet[]): { path: string; text: string };
  /** Whether an SSTable that a log names is still whole. */
  isIntact(set: FileSet, loggedComponents: number | undefined): boolean;
  /** Marks the SSTables as going, once the log is sealed and before any component is deleted. It can be run again. */
  unseal?(disk: Disk, directory: string, sets: readonly FileSet[]): void;
  /** An SSTable's components, in stages that let the engine start after a power cut at any point. */
  filesOf(directory: string, set: FileSet): OldFile[];
}

const STAGE = { data: 0, others: 1, lastComponent: 2, log: 3, logFolder: 4 } as const;

function stageOf(component: string): number {
  return component === COMPONENT.data ? STAGE.data : STAGE.others;
}

/**
 * ScyllaDB will not start if components have no TOC of either kind, so the TOC is renamed first and deleted last.
 * Data.db goes before the rest, which makes this safe under Cassandra too: it sweeps up what has no data.
 */
const PENDING_DELETE_LOG: Protocol = {
  prepare(disk: Disk, directory: string, sets: readonly FileSet[]): { path: string; text: string } {
    const folder = join(directory, PENDING_DELETE);
    if (!exists(folder)) disk.makeDirectory(folder);
    if (!isRealDirectory(folder)) throw refused(`${folder} is not a plain folder`, "Move it away.");
    disk.syncDirectory(directory);
    return {
      path: join(folder, `sstables-${sets[0].generation}-${sets[sets.length - 1].generation}${OWN_PENDING_DELETE}`),
      text: sets.map(({ id }) => `${id}-${COMPONENT.toc}\n`).join(""),
    };
  },
  isIntact: ({ components }: FileSet): boolean =>
    components.has(COMPONENT.data) && !components.has(COMPONENT.temporaryToc),
  unseal(disk: Disk, directory: string, sets: readonly FileSet[]): void {
    for (const { path } of sets.flatMap(({ components }) => components.get(COMPONENT.toc) ?? []))
      disk.rename(path, `${path}.tmp`);
    disk.syncDirectory(directory);
  },
  filesOf(directory: string, { id, components }: FileSet): OldFile[] {
    const others = [...components].filter(([name]) => name !== COMPONENT.toc && name !== COMPONENT.temporaryToc);
    return [
      ...others.map(([name, { path }]) => ({ key: path, stage: stageOf(name) })),
      { key: join(directory, `${id}-${COMPONENT.temporaryToc}`), stage: STAGE.lastComponent },
    ];
  },
};

/** Cassandra compares whole seconds. Among equals, Data.db is not the one that is kept to the end. */
function newestOf({ components }: FileSet): [name: string, component: Component] {
  const rank = ([name, { modifiedMs }]: [string, Component]): number =>
    2 * Math.floor(modifiedMs / 1000) + Number(name !== COMPONENT.data);
  return [...components].reduce((newest, entry) => (rank(entry) > rank(newest) ? entry : newest));
}

/** Cassandra will not start if the newest remaining component's time is not the logged one, so that one goes last. */
const TRANSACTION: Protocol = {
  prepare(_disk: Disk, directory: string, sets: readonly FileSet[]): { path: string; text: string } {
    const real = realPath(directory);
    if (/[,\p{Cc}]/u.test(real)) {
      throw refused(
        `${real}: Cassandra's log cannot hold a path with a comma or a control character`,
        "Rename the folder.",
      );
    }
    const removals = sets.map(
      (set): LogRecord => ({
        type: "REMOVE",
        path: join(real, `${set.id}-`),
        modifiedMs: Math.max(0, Math.floor(newestOf(set)[1].modifiedMs)),
        files: set.components.size,
      }),
    );
    return {
      path: join(directory, ownLogName(sets[sets.length - 1].version, Date.now())),
      text: formatLog([...removals, { type: "COMMIT", path: "", modifiedMs: 0, files: 0 }]),
    };
  },
  isIntact: ({ components }: FileSet, logged: number | undefined): boolean => components.size >= (logged ?? 0),
  filesOf(_directory: string, set: FileSet): OldFile[] {
    const [newest] = newestOf(set);
    return [...set.components].map(([name, { path }]) => ({
      key: path,
      stage: name === newest ? STAGE.lastComponent : stageOf(name),
    }));
  },
};

export const PROTOCOLS: Readonly<Record<EngineName, Protocol>> = {
  scylladb: PENDING_DELETE_LOG,
  cassandra: TRANSACTION,
};

/**
 * A transaction log would stop ScyllaDB, and Cassandra before 3.0 has none. Nor does it suit a Data.db that would have to
 * go last: a node that has the directory at another path, as in a container, ignores the log and would load that file alone.
 */
export function protocolFor({ engine, engineKnown, sstables }: Table, doomed: readonly FileSet[]): EngineName {
  const all = [...sstables.values()];
  const readsLogs =
    engineKnown && all.some(({ format }) => format.hasRows) && !all.some(({ scylla }) => scylla !== undefined);
  const dataGoesFirst = doomed.every((set) => newestOf(set)[0] !== COMPONENT.data);
  return readsLogs && dataGoesFirst ? engine : "scylladb";
}

/** The log goes after all that it names, and so does its folder, which ScyllaDB makes again when it needs one. */
export function logFiles(directory: string, log: string): OldFile[] {
  const folder = dirname(log) === directory ? [] : [{ key: dirname(log), stage: STAGE.logFolder }];
  return [{ key: log, stage: STAGE.log }, ...folder];
}
