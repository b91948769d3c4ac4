import { execFileSync } from "node:child_process";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load } from "../support/run.ts";

it.each(["a-link", "z-link"])("a database that %s also leads to is compacted once", async (name) => {
  const folder = temporaryDirectory();
  cpSync(fixture("tikv/store"), join(folder, "store"), { recursive: true });
  const names = (await load(folder)).map((tree) => tree.name).sort();
  symlinkSync("store/db", join(folder, name));
  expect((await compact(folder, { strategy: "major" })).map(({ tree }) => tree.name).sort()).toEqual(names);
});

it("copies that share their LOCK by a hard link are both compacted", async () => {
  const folder = temporaryDirectory();
  cpSync(fixture("leveldb/users"), join(folder, "a"), { recursive: true });
  writeFileSync(join(folder, "a/LOCK"), "");
  execFileSync("cp", ["-Rl", join(folder, "a"), join(folder, "b")]);
  expect(await compact(folder, { strategy: "major" })).toMatchObject([{ tasksDone: 1 }, { tasksDone: 1 }]);
});
