// The generations of new SSTables. Cassandra's saved key cache finds a file by its generation alone, so one that is
// used twice, on two disks or after its file was dropped, would send reads to the offsets of another file.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { uuidTime } from "../../../formats/sstable/transaction-log.ts";
import type { Settings } from "../../../model/settings.ts";
import { DAY } from "../../../model/units.ts";
import { namesIn } from "../../../storage/files.ts";
import { parseComponentName } from "../metadata/names.ts";
import type { Table } from "../metadata/tree.ts";

const FOLDERS_WITH_GENERATIONS = ["", "backups", "staging", "quarantine", "upload"];
const TICKS_PER_SECOND = 10_000_000n;
/** Per command and directory, the highest number that it has had or been promised. */
const TAKEN = new WeakMap<Settings["flags"], Map<string, bigint>>();

const isUuid = (generation: string): boolean => generation.includes("_");
const higher = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** days_seconds_ticks and a random half, in base 36, as the engines spell a time UUID. It follows `highest`. */
function uuidGeneration(highest: string): string {
  const [days, seconds, rest] = highest.split("_");
  const [day, second, tick] = [days, seconds, rest.slice(0, 5)].map((part) => BigInt(Number.parseInt(part, 36)));
  const next = (day * BigInt(DAY) + second) * TICKS_PER_SECOND + tick + 1n;
  const ticks = next > uuidTime(Date.now()) ? next : uuidTime(Date.now());
  const whole = ticks / TICKS_PER_SECOND;
  const random = (randomBytes(8).readBigUInt64BE() >> 2n) | (1n << 63n);
  const digits = (value: bigint, width: number): string => value.toString(36).padStart(width, "0");
  return `${digits(whole / BigInt(DAY), 4)}_${digits(whole % BigInt(DAY), 4)}_${digits(ticks % TICKS_PER_SECOND, 5)}${digits(random, 13)}`;
}

function highestNumberIn(directory: string): bigint {
  const names = FOLDERS_WITH_GENERATIONS.flatMap((folder) => namesIn(join(directory, folder)));
  const generations = names.flatMap((name) => parseComponentName(name)?.generation ?? []);
  return generations
    .filter((generation) => !isUuid(generation))
    .map(BigInt)
    .reduce(higher, 0n);
}

/** Keeps the numbers that the directory has now from being given out later in this command. */
export function reserveGenerations(directory: string, { flags }: Settings): Map<string, bigint> {
  const taken = TAKEN.get(flags) ?? new Map<string, bigint>();
  TAKEN.set(flags, taken);
  return taken.set(directory, higher(taken.get(directory) ?? 0n, highestNumberIn(directory)));
}

/**
 * Gives a function that makes generations above all that the table uses on any disk. They are UUIDs only if a live
 * file here has one, since a node that is not set up for those does not start with them.
 */
export function generationsFor({ directory, locations }: Table, settings: Settings): () => string {
  let uuid = directory.live.findLast(({ generation }) => isUuid(generation))?.generation;
  const taken = reserveGenerations(directory.path, settings);
  const directories = [...new Set([directory.path, ...locations()])];
  for (const other of directories.slice(1)) reserveGenerations(other, settings);
  return (): string => {
    if (uuid !== undefined) {
      uuid = uuidGeneration(uuid);
      return uuid;
    }
    const number = directories.map((path) => taken.get(path) ?? 0n).reduce(higher) + 1n;
    taken.set(directory.path, number);
    return String(number);
  };
}
