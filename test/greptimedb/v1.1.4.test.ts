import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture } from "../support/files.ts";
import { asLine, rowsBelow } from "./oracle.ts";

const HOME = fixture("greptimedb", "v1.1.4", "home");
const ANSWERS = JSON.parse(readFileSync(fixture("greptimedb", "v1.1.4", "answers.json"), "utf8"));
const TREES = ["public.appended", "public.filled", "public.parted:0", "public.parted:1", "public.plain"];

/** A row of the server's, as DuckDB prints it. */
function asText([host, millis, a, b]) {
  const ts = new Date(millis).toISOString().slice(0, 19).replace("T", " ");
  return asLine({ host, ts, a: a?.toFixed(1), b: b?.toString() }, ["host", "ts", "a", "b"]);
}

const namesOf = (trees) => trees.map((tree) => tree.name).sort();

it("counts the server's rows in a home of 1.1.4", () => {
  const { trees } = lsmctlJson("verify", HOME);
  for (const [name, { rows }] of Object.entries(ANSWERS)) {
    const regions = trees.filter((tree) => tree.name.split(":")[0] === name);
    expect(
      regions.reduce((sum, tree) => sum + tree.liveRows, 0),
      name,
    ).toBe(rows.length);
  }
});

it("plans a merge for each of its regions, and refuses none", () => {
  const { trees } = lsmctlJson("plan", HOME, "--strategy", "twcs");
  expect(namesOf(trees.filter((tree) => tree.tasks.length > 0 && !tree.cannotCompact))).toEqual(TREES);
});

it.each(["twcs", "swcs --window 3600", "major"])("keeps the server's rows through %s", async (strategy) => {
  const home = copyOf(HOME);
  const { trees } = lsmctlJson("compact", home, "--strategy", ...strategy.split(" "));
  expect(namesOf(trees.filter((tree) => tree.rowsIn > 0))).toEqual(TREES);
  for (const [name, { path, mode, rows }] of Object.entries(ANSWERS)) {
    expect(await rowsBelow(join(home, path), mode), name).toEqual(rows.map(asText).sort());
  }
});
