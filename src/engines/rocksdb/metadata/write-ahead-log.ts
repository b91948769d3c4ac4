/**
 * batch     := sequence:u64 count:u32 operation*
 * operation := tag:u8 [family:varint] key [value], or a marker of a two-phase transaction
 */

import { basename, dirname, join } from "node:path";
import { EntryType } from "../../../formats/block-table/format.ts";
import { Cursor } from "../../../formats/cursor.ts";
import {
  isCompressedLog,
  type LogEnding,
  type LogRecord,
  predecessorOf,
  readLog,
} from "../../../formats/record-log.ts";
import { asFailure } from "../../../model/errors.ts";
import { showBytes } from "../../../model/text.ts";
import { MIB } from "../../../model/units.ts";
import { withFile } from "../../../storage/files.ts";
import { padded } from "./file-names.ts";
import type { VersionSet } from "./manifest/version-set.ts";

/** What the engine does where a log is cut or damaged: RocksDB's `wal_recovery_mode`, or LevelDB's one way. */
export type RecoveryMode =
  | "kPointInTimeRecovery"
  | "kTolerateCorruptedTailRecords"
  | "kAbsoluteConsistency"
  | "kSkipAnyCorruptedRecords"
  | "leveldb";

export interface LogFile {
  readonly path: string;
  readonly number: number;
  readonly bytes: number;
  readonly recovery: RecoveryMode;
}

/** Under the type that it would have in a table. */
export interface Operation {
  readonly family: number;
  readonly type: number;
  readonly key: Buffer;
  readonly value: Buffer;
  /** It came with a write time, which is left out. */
  readonly timed?: boolean;
}

type Visitor = (operation: Operation, sequence: bigint) => void;

export interface LogSummary {
  /** Operations that are in no table, by family. */
  readonly unflushed: Map<number, number>;
  /** Those of them that delete. */
  readonly deletes: Map<number, number>;
  /** None of a family's has a lower sequence. */
  readonly unflushedFrom: Map<number, bigint>;
  /** The names of transactions that are prepared, but neither committed nor rolled back. */
  readonly prepared: string[];
  readonly firstSequence?: bigint;
  /** The highest that a batch has used up. */
  readonly lastSequence: bigint;
  /** Some transaction was write-prepared or write-unprepared, under which operations share sequences. */
  readonly writesPrepared: boolean;
  /** Some unflushed operation may point into a blob file. */
  readonly namesBlobs: boolean;
  /** Where and why reading stopped early. The engine either refuses the logs or discards records that they hold. */
  readonly problem?: string;
  /** The engine refuses them. */
  readonly fatal?: boolean;
  /** A log's unfinished end, which is no problem. */
  readonly passedOver?: string;
}

const TIMED_VALUE = 0x18;
const WRITE_TIME_BYTES = 8;
/** Each type, which is also its tag in the default family, and its tag in any other. */
const OPERATIONS: readonly [type: number, familyTag: number][] = [
  [EntryType.delete, 0x04],
  [EntryType.value, 0x05],
  [EntryType.merge, 0x06],
  [EntryType.singleDelete, 0x08],
  [EntryType.rangeDelete, 0x0e],
  [EntryType.blobIndex, 0x10],
  [EntryType.entity, 0x17],
  [TIMED_VALUE, 0x19],
];
const TYPES = new Map(OPERATIONS.flatMap(([type, familyTag]) => [[type, type] as const, [familyTag, type] as const]));
const Marker = {
  logData: 0x03,
  endPrepare: 0x0a,
  commit: 0x0b,
  rollback: 0x0c,
  noop: 0x0d,
  timedCommit: 0x15,
} as const;
const BEGIN_WRITE_COMMITTED = 0x09;
const BEGIN_PREPARE = new Set([BEGIN_WRITE_COMMITTED, 0x12, 0x13]);
const DELETES = new Set<number>([EntryType.delete, EntryType.singleDelete, EntryType.rangeDelete]);
const LARGEST_BATCH = 256 * MIB;
const NO_VALUE = Buffer.alloc(0);

class Replay {
  readonly unflushed = new Map<number, number>();
  readonly deletes = new Map<number, number>();
  readonly unflushedFrom = new Map<number, bigint>();
  readonly prepared = new Map<string, Operation[]>();
  firstSequence?: bigint;
  lastSequence = 0n;
  writesPrepared = false;
  namesBlobs = false;
  /** The highest sequence at which a batch follows the last one without a gap. */
  nextSequence?: bigint;
  /** What was thrown is no fault of the log. */
  visitorFailed = false;
  #sequence = 0n;
  #applied = 0;
  readonly #state: VersionSet;
  readonly #visit?: Visitor;

  constructor(state: VersionSet, visit?: Visitor) {
    this.#state = state;
    this.#visit = visit;
  }

  batch(bytes: Uint8Array, log: number): void {
    const cursor = new Cursor(bytes);
    this.#sequence = cursor.u64le();
    this.firstSequence ??= this.#sequence;
    const count = cursor.u32le();
    this.#applied = 0;
    let preparing: Operation[] | undefined;
    while (cursor.remaining > 0) {
      const tag = cursor.u8();
      const type = TYPES.get(tag);
      if (type !== undefined) {
        const family = tag === type ? 0 : cursor.varint();
        const key = cursor.prefixed();
        const value = type === EntryType.delete || type === EntryType.singleDelete ? NO_VALUE : cursor.prefixed();
        const timeless = type === TIMED_VALUE && {
          type: EntryType.value,
          timed: true,
          value: value.subarray(0, -WRITE_TIME_BYTES),
        };
        const operation = { family, type, key, value, ...timeless };
        if (preparing) preparing.push(operation);
        else this.#apply(operation, log);
      } else if (BEGIN_PREPARE.has(tag)) {
        preparing = [];
        this.writesPrepared ||= tag !== BEGIN_WRITE_COMMITTED;
      } else if (tag === Marker.endPrepare) {
        const name = cursor.prefixed().toString("latin1");
        this.prepared.set(name, (this.prepared.get(name) ?? []).concat(preparing ?? []));
        preparing = undefined;
      } else this.#marker(tag, cursor, log);
    }
    // A commit counts none of the operations that it applies, and under some policies takes a sequence of its own.
    this.nextSequence = this.#sequence + BigInt(Math.max(count, this.#applied, 1));
    const last = this.#sequence + BigInt(this.#applied - 1);
    if (last > this.lastSequence) this.lastSequence = last;
  }

  #marker(tag: number, cursor: Cursor, log: number): void {
    if (tag === Marker.logData || tag === Marker.timedCommit) cursor.prefixed();
    if (tag === Marker.logData || tag === Marker.noop) return;
    if (tag !== Marker.commit && tag !== Marker.timedCommit && tag !== Marker.rollback) {
      throw new Error(`a batch has the unknown operation ${tag}`);
    }
    const name = cursor.prefixed().toString("latin1");
    if (tag !== Marker.rollback) for (const operation of this.prepared.get(name) ?? []) this.#apply(operation, log);
    this.prepared.delete(name);
  }

  #apply(operation: Operation, log: number): void {
    this.#applied++;
    const family = this.#state.families.get(operation.family);
    if (!family || (log < family.logNumber && log !== this.#state.previousLog)) return;
    if (!this.unflushed.has(family.id)) this.unflushedFrom.set(family.id, this.#sequence);
    this.unflushed.set(family.id, (this.unflushed.get(family.id) ?? 0) + 1);
    if (DELETES.has(operation.type)) this.deletes.set(family.id, (this.deletes.get(family.id) ?? 0) + 1);
    this.namesBlobs ||= operation.type === EntryType.blobIndex || operation.type === EntryType.entity;
    try {
      this.#visit?.(operation, this.#sequence + BigInt(this.#applied - 1));
    } catch (error) {
      this.visitorFailed = true;
      throw error;
    }
  }
}

/** Where a log stops being readable. */
interface Break {
  readonly log: LogFile;
  readonly kind: Exclude<LogEnding["kind"], "clean">;
  readonly message: string;
}

type Progress = "gap" | "empty" | "clean";
type Outcome = Pick<LogSummary, "problem" | "fatal" | "passedOver">;

/**
 * Returns where the log breaks, if it does. After a break in an earlier log RocksDB goes on only if the sequences do,
 * as they do when it has recovered from that break before. If they do not, the result is "gap" and nothing is replayed.
 */
async function replayLog(log: LogFile, replay: Replay, afterBreak: boolean): Promise<Break | Progress> {
  const { path, number } = log;
  const zstd = withFile(path, isCompressedLog) && (await (await import("../../../formats/zstd.ts")).loadZstd());
  let progress = "empty" as Progress;
  const onRecord = ({ bytes }: LogRecord): void => {
    if (progress === "gap") return;
    const batch = zstd ? zstd.decompress(bytes, { limit: LARGEST_BATCH }) : bytes;
    const skips = afterBreak && progress === "empty" && new Cursor(batch).u64le() > (replay.nextSequence ?? 0n);
    progress = skips ? "gap" : "clean";
    if (!skips) replay.batch(batch, number);
  };
  let ending: LogEnding;
  try {
    ending = withFile(path, (file) => readLog(file, onRecord, number));
  } catch (error) {
    if (replay.visitorFailed || asFailure(error)?.kind === "refused") throw error;
    ending = { kind: "damaged", cause: error instanceof Error ? error.message : String(error) };
  }
  if (ending.kind === "clean" || progress === "gap") return progress;
  const cause = ending.kind === "damaged" ? ending.cause : "its last record is cut short";
  return { log, kind: ending.kind, message: `${path}: ${cause}` };
}

/** Set if the log names the one before it, and that is missing or has another size. */
function breakBefore(log: LogFile, previous: LogFile | undefined, state: VersionSet): Break | undefined {
  const recorded = withFile(log.path, (file) => predecessorOf(file, log.number));
  if (!recorded || log.recovery === "kSkipAnyCorruptedRecords") return undefined;
  if (!previous && recorded.number < state.oldestLogToKeep) return undefined;
  const present = previous?.number === recorded.number;
  if (present && previous.bytes === recorded.bytes) return undefined;
  const path = join(dirname(log.path), `${padded(recorded.number)}.log`);
  const cause = present ? `it has ${previous.bytes} bytes, and the next log says ${recorded.bytes}` : "it is missing";
  return { log: { ...log, ...recorded, path }, kind: "damaged", message: `${path}: ${cause}` };
}

function stopsTheEngine({ log, kind }: Break): boolean {
  return (
    log.recovery === "kAbsoluteConsistency" || (log.recovery === "kTolerateCorruptedTailRecords" && kind !== "torn")
  );
}

/** Of a point-in-time recovery that ends at a break. A family flushed beyond it would be ahead of the others. */
function outcomeOfStop({ log, kind, message }: Break, state: VersionSet, discarded?: LogFile): Outcome {
  const ahead = [...state.families.values()].find((family) => family.logNumber > log.number && family.tables.size > 0);
  if (ahead) {
    const why = `the column family ${showBytes(ahead.name)} holds later writes`;
    return { problem: `${message}, and ${why}, so the engine refuses to open`, fatal: true };
  }
  if (discarded)
    return { problem: `${message}, so the engine would discard the writes in ${basename(discarded.path)}` };
  return kind === "damaged" ? { problem: message } : { passedOver: message };
}

async function recover(logs: readonly LogFile[], state: VersionSet, replay: Replay): Promise<Outcome> {
  let stop: Break | undefined;
  let passedOver: string | undefined;
  for (const [i, log] of logs.entries()) {
    const sequenceBefore = replay.nextSequence;
    const ending: Break | Progress =
      (stop ? undefined : breakBefore(log, logs[i - 1], state)) ?? (await replayLog(log, replay, stop !== undefined));
    if (stop && ending === "gap") return outcomeOfStop(stop, state, log);
    if (ending === "clean" || replay.nextSequence !== sequenceBefore) stop = undefined;
    if (typeof ending === "string") continue;
    if (stopsTheEngine(ending)) {
      return { problem: `${ending.message}, which the engine refuses under ${log.recovery}`, fatal: true };
    }
    if (log.recovery === "kPointInTimeRecovery") stop = stop?.kind === "damaged" ? stop : ending;
    else if (ending.kind === "damaged") return { problem: ending.message };
    else passedOver = ending.message;
  }
  return stop ? outcomeOfStop(stop, state) : { passedOver };
}

/** Visits the operations that the engine would recover, oldest first. `logs` are in order. */
export async function replayLogs(logs: readonly LogFile[], state: VersionSet, visit?: Visitor): Promise<LogSummary> {
  const replay = new Replay(state, visit);
  const outcome = await recover(logs, state, replay);
  const { unflushed, deletes, unflushedFrom, prepared, firstSequence, lastSequence, writesPrepared, namesBlobs } =
    replay;
  return {
    unflushed,
    deletes,
    unflushedFrom,
    prepared: [...prepared.keys()],
    firstSequence,
    lastSequence,
    writesPrepared,
    namesBlobs,
    ...outcome,
  };
}
