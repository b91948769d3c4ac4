// Random tables that real nodes wrote, with their own merge of them and the rows that they returned.
import { createHash } from "node:crypto";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { open, scan } from "../../src/index.ts";
import { copyOf, fixture } from "../support/files.ts";
import { keysWhere, scyllaMetadataOf } from "./builder.ts";
import { idsOnDisk, tableIn } from "./support.ts";

function nodeFixture(version: "oa" | "me") {
  const folder = fixture("cassandra", `node-${version}`);
  const { now, tables } = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));
  return {
    now: String(now),
    names: Object.keys(tables),
    mergedHash: (table: string): string => tables[table].merged,
    rows: (table: string): Record<string, unknown>[] => tables[table].rows.map((row: string) => JSON.parse(row)),
    original: (table: string) => tableIn(join(folder, "data"), table),
    /** The table's directory in a writable copy of the node. */
    copy: (table: string) => tableIn(copyOf(join(folder, "data")), table),
  };
}

export const [CASSANDRA_5, CASSANDRA_3] = [nodeFixture("oa"), nodeFixture("me")];

/** Cassandra 3's files, each with a Scylla.db as a node of one shard writes it. */
export function asScylla(table: string, release = "6.2.3") {
  const keys = keysWhere(() => true);
  for (const id of idsOnDisk(table)) {
    writeFileSync(join(table, `${id}-Scylla.db`), scyllaMetadataOf({ keys, release }));
    appendFileSync(join(table, `${id}-TOC.txt`), "Scylla.db\n");
  }
  return table;
}

export function dataHashes(table: string) {
  const names = readdirSync(table).filter((name) => name.endsWith("-Data.db"));
  return names.map((name) =>
    createHash("sha256")
      .update(readFileSync(join(table, name)))
      .digest("hex"),
  );
}

export async function rowsIn(table: string, options = {}, choice = {}) {
  const rows = [];
  for await (const row of scan(await open(table, options), choice)) rows.push(row);
  return rows;
}
