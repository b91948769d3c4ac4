import { cpSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { type Disk, realDisk } from "../../src/storage/disk.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";

/** A disk on which the first call that matches `<call> <path>` fails, and every call after it, as after a kill. */
export function killedAt(pattern: RegExp): Disk {
  let dead = false;
  const mortal = ([name, call]: [string, (...args: string[]) => unknown]) => [
    name,
    (...args: string[]) => {
      dead ||= pattern.test(`${name} ${args.join(" ")}`);
      if (dead) throw Object.assign(new Error("EIO"), { code: "EIO", syscall: name, path: args[0] });
      return call(...args);
    },
  ];
  return Object.fromEntries(Object.entries(realDisk).map(mortal));
}

export const componentsOf = (directory: string, id: string) =>
  readdirSync(directory).filter((name) => name.startsWith(`${id}-`));

export function removeSstable(directory: string, id: string) {
  for (const name of componentsOf(directory, id)) rmSync(join(directory, name));
}

export const DATA = fixture("cassandra/data");
export const SCHEMA = fixture("cassandra/schema.cql");
export const FOREIGN_LOG = "oa_txn_compaction_5b608090-e03d-11eb-b4c1-d335f841c590.log";
export const EXPIRE = { drained: "true", "gc-grace-seconds": "0", "tombstone-gc": "timeout" };

export const tableIn = (data: string, table: string) =>
  join(data, "lab", readdirSync(join(data, "lab")).find((name) => name.startsWith(`${table}-`)) ?? table);

/** A writable copy of one table, as `<temporary>/<root>/lab/<table>-<id>`. */
export function copyOfTable(table: string, root = join(temporaryDirectory(), "data")) {
  const copy = join(root, "lab", basename(tableIn(DATA, table)));
  cpSync(tableIn(DATA, table), copy, { recursive: true });
  return copy;
}

export const idsOf = (files: readonly { id: string }[]) => files.map((file) => file.id);

export const idsOnDisk = (directory: string) =>
  readdirSync(directory)
    .flatMap((name) => /^(.*)-Data\.db$/.exec(name)?.[1] ?? [])
    .sort();
