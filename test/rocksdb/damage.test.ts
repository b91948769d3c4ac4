import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { findEngine } from "../../src/engines/registry.ts";
import { readManifest, snapshotRecords } from "../../src/engines/rocksdb/metadata/manifest/manifest.ts";
import { showTikvKey } from "../../src/engines/rocksdb/metadata/tikv-keys.ts";
import { regionBorders } from "../../src/engines/rocksdb/write/tikv-regions.ts";
import { appendRecords, readLog } from "../../src/formats/record-log.ts";
import { damaged } from "../../src/model/errors.ts";
import { withFile } from "../../src/storage/files.ts";
import { contentsOf, copyOf, fixture } from "../support/files.ts";
import { expectWithstandsDamage, mutate } from "../support/mutate.ts";
import { load, plan, tryCompact, verify } from "../support/run.ts";
import { putRegion, rowKey, versionKey } from "./tikv-shape.ts";

const LEVELED = fixture("rocksdb", "leveled");
const framed = (records: Buffer[]) => appendRecords(Buffer.alloc(0), records);

async function digestsOf(path: string) {
  const verdicts = await verify(path);
  expect(verdicts.filter(({ failure }) => failure?.kind === "bug")).toEqual([]);
  return verdicts.map(({ digest }) => digest);
}

it.each([
  ["rocksdb/universal", "MANIFEST-000005"],
  ["leveldb/users", "MANIFEST-000019"],
  ["leveldb/users", "CURRENT"],
])("keeps the rows of %s, or changes nothing, when %s is damaged", async (name, file) => {
  const digests = await digestsOf(fixture(name));
  await expectWithstandsDamage(readFileSync(fixture(name, file)), 25, async (bytes) => {
    const path = copyOf(fixture(name));
    writeFileSync(join(path, file), bytes);
    const before = contentsOf(path);
    const [{ failure }] = await tryCompact(path, { strategy: "major", "remove-orphans": "true" });
    if (!failure) return expect(await digestsOf(path)).toEqual(digests);
    expect(contentsOf(path)).toEqual(before);
    throw failure;
  });
});

it("withstands a damaged edit under a sound checksum", async () => {
  const path = copyOf(LEVELED);
  const records = snapshotRecords(readManifest(path).state);
  await expectWithstandsDamage(records[1], 60, async (bytes) => {
    writeFileSync(join(path, "MANIFEST-000005"), framed(records.with(1, bytes)));
    for (const { tree } of await plan(path)) await findEngine(tree.engine).history(tree);
  });
});

it("withstands damaged options", async () => {
  const path = copyOf(LEVELED);
  await expectWithstandsDamage(readFileSync(join(path, "OPTIONS-000009")), 60, async (bytes) => {
    writeFileSync(join(path, "OPTIONS-000009"), bytes);
    const plans = await plan(path);
    expect(plans).toHaveLength(2);
    if (plans[0].cannotWrite) throw plans[0].cannotWrite;
  });
});

it("reports a damaged write-ahead log, and still loads the tables", async () => {
  const path = copyOf(LEVELED);
  const log = join(path, "000036.log");
  const [original, records] = [readFileSync(log), []];
  withFile(log, (file) => readLog(file, (record) => records.push(record.bytes), 36));
  for (const [sound, wrap] of [
    [original, (bytes) => bytes],
    [records[3], (bytes) => framed(records.with(3, bytes))],
  ]) {
    await expectWithstandsDamage(sound, 30, async (bytes) => {
      writeFileSync(log, wrap(bytes));
      const [tree] = await load(path);
      expect(tree.files).toHaveLength(7);
      if (tree.warnings.length > 0) throw damaged(tree.warnings[0]);
      if (sound === original) expect(original.indexOf(bytes.subarray(0, -64)), "only a cut may pass").toBe(0);
    });
  }
});

it("withstands damaged region states and keys", async () => {
  let state = "";
  await putRegion({ put: (_family, _key, value) => (state = value) }, 2, rowKey(1), rowKey(9));
  await expectWithstandsDamage(Buffer.from(state, "latin1"), 300, regionBorders);
  for (let seed = 0; seed < 300; seed++) {
    expect(showTikvKey(mutate(Buffer.from(versionKey(1, 2n), "latin1"), seed).toString("latin1"))).toMatch(/^[ -~]*$/);
  }
});
