import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { MIB } from "../../src/model/units.ts";
import { Pool } from "../../src/runtime/pool.ts";
import { contentsOf, copyOf, temporaryDirectory } from "../support/files.ts";
import { compact, settingsOf, tryCompact, verify } from "../support/run.ts";
import { openLevelDB } from "./bundled.ts";
import { using } from "./store.ts";

const MAJOR = { strategy: "major" };
const scan = (path: string) => using(openLevelDB(copyOf(path)), (store) => store.scan("default"));
const leastIn = ({ failure }) => Number(/--memory (\d+)MiB/.exec(failure.nextStep)[1]);
let source: string;

// Snappy shrinks these values twenty times, so their stored size does not tell what they need.
beforeAll(async () => {
  source = join(temporaryDirectory(), "db");
  for (const letter of "abc") {
    await using(openLevelDB(source), async (store) => {
      for (const key of ["a", "z"]) await store.put("default", key, letter);
      await store.put("default", `large ${letter}`, letter.repeat(3 * MIB));
    });
  }
  await scan(source);
});

it("names the least --memory before it writes, and then works within it", async () => {
  const path = copyOf(source);
  const before = contentsOf(path);
  const [refusal] = await tryCompact(path, { ...MAJOR, memory: "160MiB" });
  const least = leastIn(refusal);
  expect(least).toBeGreaterThanOrEqual(160 + 3 * 3);
  expect(contentsOf(path)).toEqual(before);
  expect(leastIn((await verify(path, { memory: "160MiB" }))[0])).toBeLessThan(least);
  await expect(compact(path, { ...MAJOR, memory: `${least - 1}MiB` })).rejects.toThrow("held whole");
  expect((await compact(path, { ...MAJOR, memory: `${least}MiB`, verify: "true" }))[0].tasksDone).toBe(1);
  expect(JSON.stringify(await scan(path)) === JSON.stringify(await scan(source))).toBe(true);
});

it("gives up threads for large values, and goes beyond only the default limit", async () => {
  const pool = new Pool({ settings: settingsOf({ threads: "4" }) });
  pool.prepareFor(MIB);
  expect([pool.makeRoom("db", 300 * MIB), pool.threads]).toEqual([undefined, 2]);
  expect([pool.makeRoom("db", 2000 * MIB), pool.threads]).toEqual([expect.stringContaining("2160MiB"), 1]);
  const unknownJob = { engine: "rocksdb", name: "unknown", run() {} };
  const answers = await pool.lend(MIB, ({ run }) => Promise.allSettled([1, 2, 3].map(() => run(unknownJob, {}))));
  expect(answers).toMatchObject(Array(3).fill({ reason: { message: expect.stringContaining("has no job") } }));
  await pool.close();
});
