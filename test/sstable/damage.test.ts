import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { expect, it } from "vitest";
import { parseStatistics } from "../../src/formats/sstable/statistics.ts";
import { formatLog } from "../../src/formats/sstable/transaction-log.ts";
import { versionOf } from "../../src/formats/sstable/versions.ts";
import { damaged, decoding } from "../../src/model/errors.ts";
import { temporaryDirectory } from "../support/files.ts";
import { expectWithstandsDamage, mutate } from "../support/mutate.ts";
import { load, plan, verify } from "../support/run.ts";
import { keysOfShard, writeSstable } from "./builder.ts";
import { copyOfTable, DATA, EXPIRE, FOREIGN_LOG, idsOf, SCHEMA, tableIn } from "./support.ts";

/** Damages one file again and again. `judge` asserts whatever makes an answer right. */
function damageFile(path: string, rounds: number, judge: (bytes: Buffer, original: Buffer) => Promise<unknown>) {
  const original = readFileSync(path);
  return expectWithstandsDamage(original, rounds, (bytes) => {
    writeFileSync(path, bytes);
    return judge(bytes, original);
  });
}

async function dropped(table: string, flags = {}) {
  const tasks = (await plan(table, { ...EXPIRE, ...flags })).flatMap((planned) => planned.tasks);
  return tasks.flatMap((task) => (task.kind === "drop" ? idsOf(task.inputs) : []));
}

async function assertSound(table: string) {
  const [problem] = (await verify(table)).flatMap((verdict) => verdict.problems);
  if (problem) throw damaged(problem);
}

it.each(["Statistics.db", "Summary.db", "CompressionInfo.db"])(
  "damage to a blocker's %s frees nothing",
  async (name) => {
    const table = copyOfTable("repairs");
    await damageFile(join(table, `oa-2-big-${name}`), 80, async () =>
      expect(await dropped(table)).toEqual(["oa-1-big"]),
    );
  },
);

it("a plausible but wrong key in a blocker's Summary.db is damage, and does not narrow its range", async () => {
  const table = copyOfTable("repairs");
  const path = join(table, "oa-2-big-Summary.db");
  writeFileSync(path, mutate(readFileSync(path), 926));
  await expect(dropped(table)).rejects.toThrow(/Summary.db: its first and last key are not those of Index.db/);
});

it.each(["Statistics.db", "Scylla.db", "Index.db"])(
  "damage to a live file's unchecksummed %s never drops it",
  async (name) => {
    const table = temporaryDirectory();
    writeSstable(table, 1, { keys: keysOfShard(0, 2).slice(0, 3), shard: [0, 2] });
    await damageFile(join(table, `me-1-big-${name}`), 60, async () => {
      for (const strategy of ["twcs", "dtcs", "ics"]) expect(await dropped(table, { strategy })).toEqual([]);
    });
  },
);

it("damage under a matching checksum is rejected, or gives plain numbers", async () => {
  const file = readFileSync(join(tableIn(DATA, "typed"), "oa-1-big-Statistics.db"));
  const [start, end] = [file.readUInt32BE(28), file.readUInt32BE(36) - 4];
  await expectWithstandsDamage(file.subarray(end - 600, end), 400, (tail) => {
    const bytes = Buffer.from(file);
    tail.copy(bytes, end - 600, 0, 600);
    bytes.writeUInt32BE(crc32(bytes.subarray(start, end)), end);
    const { rows, level } = decoding("Statistics.db", () => parseStatistics(bytes, versionOf("oa")));
    expect(Math.min(rows ?? -1, level)).toBeGreaterThanOrEqual(0);
  });
});

it.each(["typed", "sized"])("verify notices every change to the data of %s", async (name) => {
  const table = copyOfTable(name);
  await damageFile(join(table, "oa-1-big-Data.db"), 30, async (bytes, original) => {
    await assertSound(table);
    expect(bytes).toEqual(original);
  });
});

it.each([
  ["sized", "CRC.db"],
  ["typed", "CompressionInfo.db"],
  ["typed", "Index.db"],
  ["typed", "Digest.crc32"],
  ["typed", "TOC.txt"],
])("verify withstands damage to %s's %s", async (name, component) => {
  const table = copyOfTable(name);
  await damageFile(join(table, `oa-1-big-${component}`), 30, () => assertSound(table));
});

it("a damaged transaction log rules out no file that it did not name", async () => {
  const table = copyOfTable("repairs");
  const log = join(table, FOREIGN_LOG);
  const removal = { type: "REMOVE", path: "/t/oa-1-big-", modifiedMs: 1, files: 8 } as const;
  writeFileSync(log, formatLog([removal, { type: "COMMIT", path: "", modifiedMs: 0, files: 0 }]));
  await damageFile(log, 60, async () => {
    const ids = (await load(table)).flatMap((tree) => idsOf(tree.files));
    expect(ids).toEqual(expect.arrayContaining(["oa-2-big", "oa-3-big", "oa-4-big"]));
  });
});

it("a damaged schema is rejected, or drops no live file", async () => {
  const [table, schema] = [tableIn(DATA, "repairs"), join(temporaryDirectory(), "schema.cql")];
  writeFileSync(schema, readFileSync(SCHEMA, "utf8").split("\n\n")[1]);
  await damageFile(schema, 80, async () =>
    expect(["oa-1-big"]).toEqual(expect.arrayContaining(await dropped(table, { schema }))),
  );
});
