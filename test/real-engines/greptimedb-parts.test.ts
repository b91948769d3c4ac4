import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { BIN, lsmctl, lsmctlJson } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { BINARY, withServer } from "./greptimedb-server.ts";

it.skipIf(!BINARY)("parts and the server keep each other out, and it reads what they wrote side by side", async () => {
  const home = temporaryDirectory();
  const everything = "SELECT * FROM t ORDER BY host, ts";
  const before = await withServer(home, async (sql) => {
    await sql(`CREATE TABLE t (host STRING PRIMARY KEY, ts TIMESTAMP TIME INDEX, v DOUBLE)
      PARTITION ON COLUMNS (host) (host < 'm', host >= 'm')`);
    for (const round of [1, 2, 3]) {
      await sql(`INSERT INTO t VALUES ('a', 0, ${round}), ('a', ${round}, 0), ('z', 0, ${round}), ('z', ${round}, 0)`);
      await sql("ADMIN flush_table('t')");
    }
    expect(lsmctl("compact", home, "-s", "major", "--part", "1/1").status).toBe(4);
    return sql(everything);
  });
  const plan = join(temporaryDirectory(), "plan.json");
  const { trees } = lsmctlJson("plan", home, "-s", "major", "--tree", "public.t:*", "--out", plan);
  const flags = (part: string) => ["compact", "--plan", plan, "--part", part];

  // This part is slow enough to hold its locks until it is killed.
  const slow = spawn(process.execPath, [BIN, ...flags("1/2"), "--rate-limit", "1"], { stdio: "ignore" });
  try {
    const holdsRegion = () => expect(trees.some(({ path }) => existsSync(join(path, ".lsmctl-lock")))).toBe(true);
    await vi.waitFor(holdsRegion, { timeout: 60_000 });
    expect(lsmctlJson(...flags("2/2")).trees).toMatchObject([{ tasksDone: 1 }]);
    await expect(withServer(home, async () => {})).rejects.toThrow("did not start");
  } finally {
    if (slow.kill("SIGKILL")) await once(slow, "exit");
  }
  // The lock file that the kill left is no obstacle to the server.
  expect(await withServer(home, (sql) => sql(everything))).toEqual(before);
  expect(lsmctlJson(...flags("1/2")).trees).toMatchObject([{ after: { files: 1 } }]);
  expect(await withServer(home, (sql) => sql(everything))).toEqual(before);
});
