import { join } from "node:path";
import { expect, it } from "vitest";
import type { SstableTree } from "../../src/engines/sstable/metadata/tree.ts";
import { generationsFor } from "../../src/engines/sstable/write/generations.ts";
import { compact, load, settingsOf } from "../support/run.ts";
import { i32, rowsOf, type Spec, writeSstable } from "./builder.ts";
import { EXPIRE, idsOnDisk } from "./support.ts";
import { DEAD, tableOf } from "./tables.ts";

const MAJOR = { ...EXPIRE, strategy: "major", engine: "cassandra" };
const UUID = "3gsm_0lob_1zdg02we44my8dy25w";
const LIVE: Spec = {
  timestamps: [10n, 11n],
  rows: rowsOf({ key: "Int32", columns: { v: "Int32" } }, [[i32(1), [{ values: [i32(7)] }]]]),
};

it("the generation of a file that was just dropped is not used again", async () => {
  const table = tableOf(LIVE, LIVE, DEAD);
  await compact(table, { ...MAJOR, strategy: "stcs", "min-threshold": "2" });
  expect(idsOnDisk(table)).toEqual(["me-4-big"]);
});

it("merges that run side by side on two disks do not take the same generation", async () => {
  const table = tableOf(LIVE, LIVE);
  const other = table.replace("/data/", "/data2/");
  for (const generation of [3, 4]) writeSstable(other, generation, LIVE);
  const settings = settingsOf();
  const trees = (await load(join(table, "../../.."))) as SstableTree[];
  const [first, second] = trees.map((tree) => generationsFor(tree.table, settings));
  expect([first(), second(), first()]).toEqual(["5", "6", "7"]);
});

it("a generation is a UUID only if a live file's is", async () => {
  const table = tableOf(LIVE, LIVE);
  for (const folder of [join(table, "backups"), table.replace("/data/", "/data2/")]) writeSstable(folder, UUID, LIVE);
  await compact(table, MAJOR);
  expect(idsOnDisk(table)).toEqual(["me-3-big"]);
  writeSstable(table, UUID, LIVE);
  await compact(table, MAJOR);
  expect(idsOnDisk(table)).toEqual([expect.stringMatching(/^me-\w{4}_\w{4}_\w{18}-big$/)]);
});
