// Uses the packed tarball as a consumer would. Its dependencies are linked from this checkout, so no registry is needed.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { COMPACT } from "../../src/operations/compact.ts";
import { DU } from "../../src/operations/du.ts";
import { type Flag, treeFlags } from "../../src/operations/flags.ts";
import { camelCase } from "../../src/operations/from-code.ts";
import { INSPECT } from "../../src/operations/inspect.ts";
import { PLAN } from "../../src/operations/plan.ts";
import { REPAIR } from "../../src/operations/repair.ts";
import { SCAN } from "../../src/operations/scan.ts";
import { SIMULATE } from "../../src/operations/simulate.ts";
import { STATS } from "../../src/operations/stats.ts";
import { PRUNE, UNDO } from "../../src/operations/undo.ts";
import { VERIFY } from "../../src/operations/verify.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";

const ROOT = dirname(fixture());
const consumer = temporaryDirectory();
const installed = join(consumer, "node_modules/lsmctl");
const node = (...args: string[]) => spawnSync(process.execPath, args, { cwd: consumer, encoding: "utf8" });

beforeAll(() => {
  // Packing runs `prepare`, which would rebuild dist/ under the other tests, so a copy without scripts is packed.
  const source = temporaryDirectory();
  const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  for (const name of manifest.files) cpSync(join(ROOT, name), join(source, name), { recursive: true });
  writeFileSync(join(source, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const tarball = execFileSync("npm", ["pack", "--silent"], { cwd: source, encoding: "utf8" }).trim();
  mkdirSync(installed, { recursive: true });
  execFileSync("tar", ["-xzf", join(source, tarball), "-C", installed, "--strip-components=1"]);
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })) {
    const link = join(consumer, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    if (existsSync(join(ROOT, "node_modules", name))) symlinkSync(join(ROOT, "node_modules", name), link);
  }
});

const EXAMPLE = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/library.md"), "utf8"))[1];

it("runs the example of docs/library.md", () => {
  const home = temporaryDirectory();
  for (const part of ["metadata", "data/greptime/public/1024"])
    cpSync(fixture("greptimedb/home", part), join(home, part), { recursive: true });
  writeFileSync(join(consumer, "example.mjs"), EXAMPLE.replace("/var/lib/greptimedb", home));
  expect(node("example.mjs")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^twcs would run [1-9]\d* tasks\n[1-9]\d* files became [1-9]\d*\n$/),
    stderr: expect.stringMatching(/^(\d+ of \d+ bytes\n)+$/),
  });
});

it("exports only what is promised", () => {
  const { stdout } = node("-e", 'import("lsmctl").then((library) => console.log(Object.keys(library).join()))');
  expect(stdout).toBe(
    "Failure,compact,compactionstats,du,open,plan,prune,repair,scan,simulate,stats,sum,undo,verify\n",
  );
});

/** Values that the flag takes, and that its option's type therefore has to allow. */
function samplesOf({ placeholder, specs }: Flag): unknown[] {
  if (placeholder === undefined || placeholder === "true|false") return [true];
  if (placeholder.includes("|")) return placeholder.split("|");
  if (["n", "x"].includes(placeholder)) return [1];
  if (["size", "duration", "share", "time"].includes(placeholder)) return [1, "1"];
  return "repeatable" in specs[0] ? ["a", ["a"]] : ["a"];
}

it("has declarations that need no other package, with an option for each flag and no other", () => {
  const operations = {
    Open: INSPECT,
    Plan: PLAN,
    Compact: COMPACT,
    Stats: STATS,
    Verify: VERIFY,
    Scan: SCAN,
    Du: DU,
    Undo: UNDO,
    Prune: PRUNE,
    Repair: REPAIR,
    Simulate: SIMULATE,
  };
  const checks = Object.entries(operations).map(([name, { options }]) => {
    const samples = treeFlags(options).map((flag) => `${camelCase(flag.name)}: ${JSON.stringify(samplesOf(flag))}`);
    return `export const ${name}: Samples<lsmctl.${name}Options> = {\n${samples.join(",\n")}\n};`;
  });
  writeFileSync(
    join(consumer, "consumer.mts"),
    `${EXAMPLE.replace("bytesTotal })", "bytesTotal }: lsmctl.Progress)")}
    import type * as lsmctl from "lsmctl";
    type Samples<Options> = { [Name in Exclude<keyof Options, "signal" | "onProgress">]: Options[Name][] };
    ${checks.join("\n")}
    export const reason: string = (await compact(trees, { dryRun: true })).trees[0].tasks[0].reason;
    // @ts-expect-error: a count is a number.
    await plan(trees, { triggerFileNum: true });
    // @ts-expect-error: there is no such field.
    done.trees[0].rows;`,
  );
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "consumer.mts"];
  expect(node(join(ROOT, "node_modules/typescript/bin/tsc"), ...flags)).toMatchObject({ status: 0, stdout: "" });
});
