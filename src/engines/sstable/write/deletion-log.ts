import { dirname, join } from "node:path";
import { formatLog, type LogRecord, ownLogName } from "../../../formats/sstable/transaction-log.ts";
import { refused } from "../../../model/errors.ts";
import type { Disk } from "../../../storage/disk.ts";
import { exists, isRealDirectory, realPath } from "../../../storage/files.ts";
import type { OldFile } from "../../session.ts";
import {
  type Component,
  type Descriptor,
  EXPIRY_MARKER,
  type LogKind,
  OWN_PENDING_DELETE,
} from "../metadata/directory.ts";
import { COMPONENT, PENDING_DELETE } from "../metadata/names.ts";
import type { Table } from "../metadata/tree.ts";

/** An engine's way to delete SSTables as one: put a log that names them in place, delete them, then delete the log. */
interface DeletionProtocol {
  /** The log's path and text, with its folder made if need be. `descriptors` are in order of generation. */
  prepareLog(disk: Disk, directory: string, descriptors: readonly Descriptor[]): { path: string; text: string };
  /** Whether an SSTable that a log names is still whole. */
  isIntact(descriptor: Descriptor, loggedComponents: number | undefined): boolean;
  /** Runs once the log is in place, and before any component is deleted. It can be run again. */
  markForDeletion?(disk: Disk, directory: string, descriptors: readonly Descriptor[]): void;
  /** An SSTable's components, in stages that let the engine start after a power cut at any point. */
  filesOf(directory: string, descriptor: Descriptor): OldFile[];
}

/** The order of deletion. The executor makes each stage durable before it begins the next. */
const STAGE = { data: 0, others: 1, lastComponent: 2, log: 3, logFolder: 4 } as const;

function stageOf(component: string): number {
  return component === COMPONENT.data ? STAGE.data : STAGE.others;
}

/**
 * ScyllaDB will not start if components have no TOC of either kind, so the TOC is renamed first and deleted last.
 * Data.db goes before the rest, which makes this safe under Cassandra too: it sweeps up what has no data.
 */
const PENDING_DELETE_LOG: DeletionProtocol = {
  prepareLog(disk: Disk, directory: string, descriptors: readonly Descriptor[]): { path: string; text: string } {
    const folder = join(directory, PENDING_DELETE);
    if (!exists(folder)) disk.makeDirectory(folder);
    if (!isRealDirectory(folder)) throw refused(`${folder} is not a plain folder`, "Move it away.");
    disk.syncDirectory(directory);
    return {
      path: join(
        folder,
        `sstables-${descriptors[0].generation}-${descriptors[descriptors.length - 1].generation}${OWN_PENDING_DELETE}`,
      ),
      text: descriptors.map(({ id }) => `${id}-${COMPONENT.toc}\n`).join(""),
    };
  },
  isIntact: ({ components }: Descriptor): boolean =>
    components.has(COMPONENT.data) && !components.has(COMPONENT.temporaryToc),
  markForDeletion(disk: Disk, directory: string, descriptors: readonly Descriptor[]): void {
    for (const { path } of descriptors.flatMap(({ components }) => components.get(COMPONENT.toc) ?? []))
      disk.rename(path, `${path}.tmp`);
    disk.syncDirectory(directory);
  },
  filesOf(directory: string, { id, components }: Descriptor): OldFile[] {
    const others = [...components].filter(([name]) => name !== COMPONENT.toc && name !== COMPONENT.temporaryToc);
    return [
      ...others.map(([name, { path }]) => ({ key: path, stage: stageOf(name) })),
      { key: join(directory, `${id}-${COMPONENT.temporaryToc}`), stage: STAGE.lastComponent },
    ];
  },
};

/** The component that was modified last, in whole seconds as Cassandra compares them. Data.db loses a tie. */
function newestComponent({ components }: Descriptor): [name: string, component: Component] {
  const rank = ([name, { modifiedMs }]: [string, Component]): number =>
    2 * Math.floor(modifiedMs / 1000) + Number(name !== COMPONENT.data);
  return [...components].reduce((newest, entry) => (rank(entry) > rank(newest) ? entry : newest));
}

/** Cassandra will not start if the newest remaining component's time is not the logged one, so that one goes last. */
const TRANSACTION: DeletionProtocol = {
  prepareLog(_disk: Disk, directory: string, descriptors: readonly Descriptor[]): { path: string; text: string } {
    const real = realPath(directory);
    if (/[,\p{Cc}]/u.test(real)) {
      throw refused(
        `${real}: Cassandra's log cannot hold a path with a comma or a control character`,
        "Rename the folder.",
      );
    }
    const removals = descriptors.map(
      (descriptor): LogRecord => ({
        type: "REMOVE",
        path: join(real, `${descriptor.id}-`),
        modifiedMs: Math.max(0, Math.floor(newestComponent(descriptor)[1].modifiedMs)),
        files: descriptor.components.size,
      }),
    );
    return {
      path: join(directory, ownLogName(descriptors[descriptors.length - 1].version, Date.now())),
      text: formatLog([...removals, { type: "COMMIT", path: "", modifiedMs: 0, files: 0 }]),
    };
  },
  isIntact: ({ components }: Descriptor, logged: number | undefined): boolean => components.size >= (logged ?? 0),
  filesOf(_directory: string, descriptor: Descriptor): OldFile[] {
    const [newest] = newestComponent(descriptor);
    return [...descriptor.components].map(([name, { path }]) => ({
      key: path,
      stage: name === newest ? STAGE.lastComponent : stageOf(name),
    }));
  },
};

/** The pending-delete steps are safe without their log, one SSTable at a time. The marker is only for the next lsmctl. */
const MARKER: DeletionProtocol = {
  ...PENDING_DELETE_LOG,
  prepareLog: (_disk: Disk, directory: string, [{ id }]: readonly Descriptor[]): { path: string; text: string } => ({
    path: join(directory, EXPIRY_MARKER + id),
    text: "",
  }),
};

export const PROTOCOLS: Readonly<Record<LogKind, DeletionProtocol>> = {
  "pending-delete": PENDING_DELETE_LOG,
  transaction: TRANSACTION,
  marker: MARKER,
};

/**
 * The log to delete `expired` with. A pending-delete log is safe under both engines, so it is the fallback.
 * A transaction log needs both of these:
 * - The engine is known to be Cassandra 3.0 or later. Earlier releases have no such log, and it would stop ScyllaDB.
 * - No Data.db has to go last. A node that has the directory at another path, as in a container, ignores the log,
 *   and would load a Data.db that a crash had left alone.
 */
export function logKindFor({ engine, engineKnown, sstables }: Table, expired: readonly Descriptor[]): LogKind {
  const all = [...sstables.values()];
  const readsLogs =
    engineKnown && all.some(({ format }) => format.hasRows) && !all.some(({ scylla }) => scylla !== undefined);
  const dataGoesFirst = expired.every((descriptor) => newestComponent(descriptor)[0] !== COMPONENT.data);
  return engine === "cassandra" && readsLogs && dataGoesFirst ? "transaction" : "pending-delete";
}

/** The log and any folder of its own, to be deleted last. ScyllaDB makes the folder again when it needs one. */
export function logFiles(directory: string, log: string): OldFile[] {
  const folder = dirname(log) === directory ? [] : [{ key: dirname(log), stage: STAGE.logFolder }];
  return [{ key: log, stage: STAGE.log }, ...folder];
}
