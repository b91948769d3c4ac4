import { dirname, join } from "node:path";
import { formatLog, type LogRecord, logNameStem } from "../../../formats/sstable/transaction-log.ts";
import { versionOf } from "../../../formats/sstable/versions.ts";
import { refused } from "../../../model/errors.ts";
import type { Disk } from "../../../storage/disk.ts";
import { exists, isRealDirectory, realPath } from "../../../storage/files.ts";
import type { Upload } from "../../../storage/store.ts";
import type { OldFile } from "../../session.ts";
import {
  type Component,
  type Descriptor,
  EXPIRY_MARKER,
  type LogKind,
  OWN_LOG_ENDINGS,
  type Purpose,
} from "../metadata/directory.ts";
import { COMPONENT, PENDING_DELETE } from "../metadata/names.ts";
import type { Table } from "../metadata/tree.ts";

type Named = Pick<Descriptor, "id" | "version" | "generation">;

/** An SSTable whose components are in the scratch folder. */
export interface NewSstable extends Named {
  readonly components: readonly Upload[];
  readonly dataBytes: number;
}

/** An engine's way to delete SSTables as one: put a log that names them in place, delete them, then delete the log. */
interface DeletionProtocol {
  /** The path for a log, with its folder made if need be. `named` are in order of generation. */
  placeLog(disk: Disk, directory: string, named: readonly Named[], purpose: Purpose): string;
  /** The text of a log under which a starting node deletes these SSTables. */
  removing(directory: string, descriptors: readonly Descriptor[]): string;
  /** The same for SSTables that are still to be put in place. */
  adding(directory: string, incoming: readonly NewSstable[]): string;
  /** Finishes those, once all their components are in place. */
  seal?(disk: Disk, directory: string, incoming: readonly NewSstable[]): void;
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

function listOfTocs(_directory: string, named: readonly Named[]): string {
  return named.map(({ id }) => `${id}-${COMPONENT.toc}\n`).join("");
}

/**
 * ScyllaDB will not start if components have no TOC of either kind, so the TOC is renamed first and deleted last.
 * Data.db goes before the rest, which makes this safe under Cassandra too: it sweeps up what has no data.
 */
const PENDING_DELETE_LOG: DeletionProtocol = {
  placeLog(disk: Disk, directory: string, named: readonly Named[], purpose: Purpose): string {
    const folder = join(directory, PENDING_DELETE);
    if (!exists(folder)) disk.makeDirectory(folder);
    if (!isRealDirectory(folder)) throw refused(`${folder} is not a plain folder`, "Move it away.");
    disk.syncDirectory(directory);
    const generations = `${named[0].generation}-${named[named.length - 1].generation}`;
    return join(folder, `sstables-${generations}${OWN_LOG_ENDINGS["pending-delete"][purpose]}`);
  },
  removing: listOfTocs,
  adding: listOfTocs,
  seal(disk: Disk, directory: string, incoming: readonly NewSstable[]): void {
    const tocs = incoming.map(({ id }) => join(directory, `${id}-${COMPONENT.toc}`));
    for (const toc of tocs) if (exists(`${toc}.tmp`)) disk.rename(`${toc}.tmp`, toc);
    disk.syncDirectory(directory);
  },
  isIntact: ({ components }: Descriptor): boolean =>
    components.has(COMPONENT.data) && !components.has(COMPONENT.temporaryToc),
  markForDeletion(disk: Disk, directory: string, descriptors: readonly Descriptor[]): void {
    for (const { path } of descriptors.flatMap(({ components }) => components.get(COMPONENT.toc) ?? []))
      disk.rename(path, `${path}.tmp`);
    disk.syncDirectory(directory);
  },
  filesOf(directory: string, { id, components }: Descriptor): OldFile[] {
    const toc = join(directory, `${id}-${COMPONENT.toc}`);
    const others = [...components].filter(([name]) => name !== COMPONENT.toc && name !== COMPONENT.temporaryToc);
    return [
      ...others.map(([name, { path }]) => ({ key: path, stage: stageOf(name) })),
      { key: `${toc}.tmp`, was: toc, stage: STAGE.lastComponent },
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
  placeLog(_disk: Disk, directory: string, named: readonly Named[], purpose: Purpose): string {
    const real = realPath(directory);
    if (/[,\p{Cc}]/u.test(real)) {
      throw refused(
        `${real}: Cassandra's log cannot hold a path with a comma or a control character`,
        "Rename the folder.",
      );
    }
    const stem = logNameStem(named[named.length - 1].version, Date.now());
    return join(directory, stem + OWN_LOG_ENDINGS.transaction[purpose]);
  },
  adding(directory: string, incoming: readonly NewSstable[]): string {
    const real = realPath(directory);
    return formatLog(
      incoming.map(({ id, components }) => ({
        type: "ADD",
        path: join(real, `${id}-`),
        modifiedMs: 0,
        files: components.length,
      })),
    );
  },
  removing(directory: string, descriptors: readonly Descriptor[]): string {
    const real = realPath(directory);
    const removals = descriptors.map(
      (descriptor): LogRecord => ({
        type: "REMOVE",
        path: join(real, `${descriptor.id}-`),
        modifiedMs: Math.max(0, Math.floor(newestComponent(descriptor)[1].modifiedMs)),
        files: descriptor.components.size,
      }),
    );
    return formatLog([...removals, { type: "COMMIT", path: "", modifiedMs: 0, files: 0 }]);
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
  placeLog: (_disk: Disk, directory: string, [{ id }]: readonly Named[]): string => join(directory, EXPIRY_MARKER + id),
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

/** A replacement relies on the node to obey its log, so the engine has to be certain. Kept files can show it too. */
export function replacementLogFor({ engine, engineKnown, directory }: Table, incoming: readonly NewSstable[]): LogKind {
  const formats = incoming.map(({ version }) => versionOf(version));
  const hasScyllaPart = incoming.some(({ components }) => components.some(({ key }) => key.endsWith(COMPONENT.scylla)));
  const shown = hasScyllaPart ? "scylladb" : formats.find(({ only }) => only)?.only;
  const owner = engineKnown ? engine : shown;
  if (!owner) {
    throw refused(
      `${directory.path}: either engine may own these files, and each has its own way to commit`,
      "Give --engine cassandra or --engine scylladb.",
    );
  }
  if (owner === "scylladb") return "pending-delete";
  if (formats.every(({ hasRows }) => hasRows)) return "transaction";
  throw refused(
    `${directory.path}: Cassandra 2 has no log by which to add files as one`,
    "With the node stopped, copy the kept files back by hand, without the ending .kept.",
  );
}

/** The log and any folder of its own, to be deleted last. ScyllaDB makes the folder again when it needs one. */
export function logFiles(directory: string, log: string): OldFile[] {
  const folder = dirname(log) === directory ? [] : [{ key: dirname(log), stage: STAGE.logFolder }];
  return [{ key: log, stage: STAGE.log }, ...folder];
}
