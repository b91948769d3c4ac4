import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "../../src/formats/crc32.ts";
import { readKeyValues } from "../../src/formats/raft-log.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";

export const HOME = fixture("greptimedb", "home");
export const TABLES: Record<string, { path: string; mode: string; rows: number; mayExpireBefore?: number }> =
  JSON.parse(readFileSync(fixture("greptimedb", "tables.json"), "utf8"));
/** The day on which the server gave its answers, in seconds. */
export const NOW = String(Date.UTC(2026, 11, 21) / 1000);

/** The folder of a table's first region. */
export function regionOf(home: string, table: string, number = 0) {
  const { path } = TABLES[table];
  return join(home, path, `${path.split("/").at(-1)}_${String(number).padStart(10, "0")}`);
}

/** A copy of the data home with its catalog and only these tables. */
export function homeWith(...tables: string[]) {
  const home = join(temporaryDirectory(), "home");
  mkdirSync(home);
  for (const path of ["metadata", "wal/LOCK", ...tables.map((table) => TABLES[table].path)]) {
    cpSync(join(HOME, path), join(home, path), { recursive: true });
  }
  return home;
}

/** Gives a key of the catalog a changed value, in a second log file of one batch. */
export function changeCatalog(home: string, key: string, change: (value) => void) {
  const log = readFileSync(join(home, "metadata/0000000000000001.raftlog"));
  const value = JSON.parse([...readKeyValues(log, 1, true)].findLast((item) => item.key === key).value.toString());
  change(value);
  const varint = (n: number): number[] => (n < 128 ? [n] : [128 | (n & 127), ...varint(n >> 7)]);
  const prefixed = (text: string) => [...varint(Buffer.byteLength(text)), ...Buffer.from(text)];
  const items = Buffer.from([1, 0, 3, 1, ...prefixed(key), ...prefixed(JSON.stringify(value))]);
  const batch = Buffer.concat([Buffer.alloc(16), items, Buffer.alloc(4)]);
  batch.writeBigUInt64BE(BigInt(batch.length) << 8n, 0);
  batch.writeBigUInt64BE(16n, 8);
  batch.writeUInt32LE((crc32(items) ^ 2) >>> 0, batch.length - 4);
  writeFileSync(join(home, "metadata/0000000000000002.raftlog"), Buffer.concat([log.subarray(0, 69), batch]));
}
