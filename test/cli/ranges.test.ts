import { expect, it } from "vitest";
import { fixture } from "../support/files.ts";
import { json, listingOf } from "./harness.ts";

const TIMED = listingOf([
  { id: "a", minTime: 0, maxTime: 100, bytes: 1 },
  { id: "b", minTime: 100, maxTime: 200, bytes: 1 },
  { id: "c", minTime: 9000, maxTime: 9100, bytes: 1 },
]);
const LEVELDB = fixture("leveldb/users");

it.each([
  [[TIMED, "--from", "101"], "b c"],
  [[TIMED, "--to", "100"], "a b"],
  [[TIMED, "--from", "201", "--to", "8999"], ""],
  [[LEVELDB, "--from", "user:00514"], "000012 000020"],
  [[LEVELDB, "--to", "user:00121"], "000012 000014"],
  [[LEVELDB, "--hex", "--from", "7a"], ""],
])("inspect and runs keep to the range %j", async (args, ids) => {
  const { files } = (await json("inspect", ...args)).trees[0];
  const { groups } = (await json("runs", ...args)).trees[0];
  const sorted = (found: string[]) => found.sort().join(" ");
  expect(sorted(files.map((file) => file.id))).toBe(ids);
  expect(sorted(groups.flatMap((group) => group.runs.flat()))).toBe(ids);
});

it("a range that cannot be kept to is an error, or a warning where whole trees are read", async () => {
  expect(await json("inspect", TIMED, "--from", "yesterday")).toMatchObject({ status: 2 });
  expect(await json("runs", fixture("starrocks"), "--from", "1")).toMatchObject({ status: 2 });
  for (const command of ["verify", "history"]) {
    const { warnings } = await json(command, LEVELDB, "--from", "a");
    expect(warnings).toContainEqual({ message: expect.stringContaining("--from has no effect") });
  }
});
