import { randomBytes } from "node:crypto";
import { damaged } from "../../model/errors.ts";
import { crc32 } from "../crc32.ts";

/** One line of a Cassandra transaction log. `path` is absolute, and is the prefix of an SSTable's components. */
export interface LogRecord {
  readonly type: "ADD" | "REMOVE" | "COMMIT" | "ABORT";
  readonly path: string;
  /** For REMOVE, the newest component's modification time. The node will not start if the disk says otherwise. */
  readonly modifiedMs: number;
  readonly files: number;
}

const LINE = /^(add|remove|commit|abort):\[([^,]*),(\d+),(\d+)\]\[(\d+)\]$/i;
/** From 1582, where the time in a UUID starts, to 1970. */
const UUID_EPOCH_MS = 12_219_292_800_000n;

/** Over the path, the type, the low and the high half of the time, and the count. */
function checksumOf({ type, path, modifiedMs, files }: LogRecord): number {
  const numbers = Buffer.alloc(12);
  for (const [i, value] of [modifiedMs, modifiedMs / 2 ** 32, files].entries())
    numbers.writeUInt32BE(value >>> 0, 4 * i);
  return crc32(numbers, crc32(Buffer.from(path + type)));
}

/** line := TYPE:[path,modified,files][crc] */
export function formatLog(records: readonly LogRecord[]): string {
  return records.map((r) => `${r.type}:[${r.path},${r.modifiedMs},${r.files}][${checksumOf(r)}]\n`).join("");
}

function parseLine(line: string): LogRecord | undefined {
  const [, type, path, modifiedMs, files, checksum] = LINE.exec(line) ?? [];
  if (type === undefined) return undefined;
  const record = {
    type: type.toUpperCase() as LogRecord["type"],
    path,
    modifiedMs: Number(modifiedMs),
    files: Number(files),
  };
  return checksumOf(record) === Number(checksum) ? record : undefined;
}

/** A torn last line is left out, as the engine leaves it out. */
export function parseLog(text: string): LogRecord[] {
  const records = text.trimEnd().split(/\r?\n/).map(parseLine);
  const bad = records.indexOf(undefined);
  if (bad >= 0 && bad < records.length - 1) {
    throw damaged(
      `line ${bad + 1} is damaged`,
      "Cassandra will not start with it either; its start-up log says how to mend it.",
    );
  }
  return records.filter((record) => record !== undefined);
}

/** The time in a UUID counts tenths of a microsecond. */
export function uuidTime(nowMs: number): bigint {
  return (BigInt(Math.floor(nowMs)) + UUID_EPOCH_MS) * 10_000n;
}

/** A log's name up to the last field of its UUID. The engine accepts only a time-based one. */
export function logNameStem(version: string, nowMs: number): string {
  const time = uuidTime(nowMs).toString(16).padStart(15, "0");
  const clock = (0x8000 | (randomBytes(2).readUInt16BE() & 0x3fff)).toString(16);
  const id = [time.slice(7), time.slice(3, 7), `1${time.slice(0, 3)}`, clock].join("-");
  return `${version === "da" ? "bti-" : ""}${version}_txn_compaction_${id}`;
}
