import { join } from "node:path";
import { readLog } from "../../../../formats/record-log.ts";
import { damaged, decoding } from "../../../../model/errors.ts";
import { KIB } from "../../../../model/units.ts";
import { type ByteSource, exists, readWhole, statOf } from "../../../../storage/files.ts";
import { CURRENT } from "../file-names.ts";
import { decodeEdit, type Edit } from "./edit.ts";
import { applyEdit, emptyState, type State } from "./state.ts";

export interface Manifest {
  readonly name: string;
  /** The file's size. */
  readonly bytes: number;
  /** The file up to the last edit that counts. */
  readonly log: Buffer;
  /** A crash cut the last edit or atomic group short, and the engine would ignore it too. */
  readonly torn: boolean;
  readonly state: State;
  /** CURRENT names it with CRLF at the end. */
  readonly namedWithCrlf?: boolean;
}

/** Called with the state that the edit is about to change. */
export type EditObserver = (edit: Edit, before: State) => void;

function readCurrent(directory: string): Pick<Manifest, "name" | "namedWithCrlf"> {
  const path = join(directory, CURRENT);
  if (!statOf(path)) {
    throw damaged(
      `${path}: it is missing`,
      "Do not start the engine, which may begin afresh and delete the tables. Write the newest MANIFEST's name and a line break to it.",
    );
  }
  const [, name, carriageReturn] = /^(MANIFEST-\d+)(\r?)\n$/.exec(readWhole(path, 4 * KIB).toString("latin1")) ?? [];
  if (name) return { name, namedWithCrlf: carriageReturn !== "" };
  throw damaged(`${path}: it does not hold a MANIFEST's name and a line break`);
}

export function currentManifestName(directory: string): string {
  return readCurrent(directory).name;
}

function replay(path: string, bytes: Buffer, observe?: EditObserver): Pick<Manifest, "log" | "torn" | "state"> {
  const source: ByteSource = { path, size: bytes.length, read: (at, length) => bytes.subarray(at, at + length) };
  const state = emptyState();
  let group: Edit[] = [];
  let appliedEnd = 0;
  const ending = readLog(source, (record) => {
    const edit = decodeEdit(record.bytes);
    const expected = group.at(-1)?.remaining;
    if (expected !== undefined && edit.remaining !== expected - 1) {
      throw damaged(`the atomic group at byte ${appliedEnd} lacks an edit`);
    }
    group.push(edit);
    if (edit.remaining) return;
    for (const member of group) {
      observe?.(member, state);
      applyEdit(state, member);
    }
    [group, appliedEnd] = [[], record.end];
  });
  if (ending.kind === "damaged") throw damaged(ending.cause);
  if (state.nextFile === undefined || state.lastSequence === undefined || !state.hasLogNumber) {
    throw damaged("it ends before giving the next file number, the last sequence and the log number");
  }
  return { log: bytes.subarray(0, appliedEnd), torn: ending.kind === "torn" || group.length > 0, state };
}

export function readManifest(directory: string, observe?: EditObserver): Manifest {
  const { name, namedWithCrlf } = readCurrent(directory);
  const path = join(directory, name);
  if (!exists(path)) throw damaged(`${path}: ${CURRENT} names it, but it is missing`);
  const bytes = readWhole(path);
  return { name, namedWithCrlf, bytes: bytes.length, ...decoding(path, () => replay(path, bytes, observe)) };
}
