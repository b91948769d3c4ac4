// The edits of a table's directory. Each is committed by a deletion log, and deletion-log.ts has the engines' rules.
import { basename } from "node:path";
import { writeSynced } from "../../../storage/disk.ts";
import type { Edit, EditContext, NewFile } from "../../session.ts";
import type { Descriptor, Directory, LogKind } from "../metadata/directory.ts";
import { COMPONENT } from "../metadata/names.ts";
import { logFiles, type NewSstable, PROTOCOLS } from "./deletion-log.ts";

export interface TableEdit extends Edit {
  readonly logKind: LogKind;
  readonly outgoing: readonly Descriptor[];
  readonly incoming: readonly NewSstable[];
  /** The directory as it was when the edit was found safe. */
  readonly checkedDirectory: Directory;
}

type Change = Pick<TableEdit, "logKind" | "outgoing" | "checkedDirectory" | "ledger">;

/** The order in which a replacement's files appear. Cassandra sweeps up an SSTable that has no Data.db. */
const STAGE = { log: 0, toc: 1, others: 2, data: 3 } as const;

/** A file whose owner and mode a log takes. */
export function modelOf([{ components }]: readonly Descriptor[]): string {
  const [first] = components.values();
  return (components.get(COMPONENT.data) ?? first).path;
}

function staged(text: string, like: string, context: EditContext): string {
  const path = context.scratchPath();
  writeSynced(context.disk, path, like, Buffer.from(text));
  return path;
}

function removals({ logKind, outgoing, checkedDirectory }: Change): Edit["removed"] {
  return outgoing.map((descriptor) => PROTOCOLS[logKind].filesOf(checkedDirectory.path, descriptor));
}

/** Deletes SSTables of which each could also go alone. */
export function deletion(change: Change, context: EditContext): TableEdit {
  const { logKind, outgoing, checkedDirectory } = change;
  const { path } = checkedDirectory;
  const protocol = PROTOCOLS[logKind];
  const isOwnJournal = logKind === "marker";
  const logs = (isOwnJournal ? outgoing.map((each) => [each]) : [outgoing]).map((named) =>
    protocol.placeLog(context.disk, path, named, "deletion"),
  );
  const from = isOwnJournal ? logs[0] : staged(protocol.removing(path, outgoing), modelOf(outgoing), context);
  return {
    ...change,
    added: [],
    incoming: [],
    record: { from, key: logs[0] },
    removed: removals(change),
    spent: logs.flatMap((log) => logFiles(path, log)),
    isOwnJournal,
  };
}

/** ScyllaDB takes an SSTable with a temporary TOC for unfinished. The commit gives the TOC its name. */
function inOrder({ id, components }: NewSstable, logKind: LogKind): NewFile[] {
  return components.map(({ from, key }) => {
    const name = basename(key).slice(id.length + 1);
    if (name !== COMPONENT.toc) return { from, key, stage: name === COMPONENT.data ? STAGE.data : STAGE.others };
    return { from, key: logKind === "pending-delete" ? `${key}.tmp` : key, stage: STAGE.toc };
  });
}

/**
 * Exchanges SSTables as one. A log that names the incoming ones comes first, so a node that starts after a kill deletes
 * them. One rename then replaces it with a log that names the outgoing ones.
 */
export function replacement(change: Change, incoming: readonly NewSstable[], context: EditContext): TableEdit {
  const { logKind, outgoing, checkedDirectory } = change;
  const { path } = checkedDirectory;
  const protocol = PROTOCOLS[logKind];
  const key = protocol.placeLog(context.disk, path, [...outgoing, ...incoming], "replacement");
  const like = outgoing.length > 0 ? modelOf(outgoing) : incoming[0].components[0].from;
  const opening = incoming.length > 0 ? [{ from: staged(protocol.adding(path, incoming), like, context), key }] : [];
  return {
    ...change,
    incoming,
    added: [opening.map((log) => ({ ...log, stage: STAGE.log })), ...incoming.map((each) => inOrder(each, logKind))],
    record: { from: staged(protocol.removing(path, outgoing), like, context), key },
    removed: removals(change),
    spent: logFiles(path, key),
  };
}
