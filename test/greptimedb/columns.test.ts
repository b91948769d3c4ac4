// Nested and retyped columns that GreptimeDB 1.1.4 wrote, against what it read in them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { jsonbArray, jsonbBytes, jsonbObject, jsonbScalar, jsonbText } from "../../src/formats/jsonb.ts";
import { filesIn, values } from "../parquet/duckdb.ts";
import { exactColumns } from "../parquet/exact-columns.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture } from "../support/files.ts";
import { regionsBelow, replay } from "./oracle.ts";

const WRITTEN = fixture("greptimedb", "columns");
const { ids, documents } = JSON.parse(readFileSync(join(WRITTEN, "answers.json"), "utf8"));
const MODE = ["--merge-mode", "last_row"];

let merged: string;
const regionOf = (home: string, table: string) =>
  regionsBelow(join(home, "data/greptime/public", String(ids[table])))[0];
const liveFiles = (home: string, table: string) => replay(regionOf(home, table)).paths.map((path) => ({ path }));

beforeAll(() => {
  merged = copyOf(WRITTEN);
  // --verify compares the digests before and after.
  lsmctlJson("compact", merged, "--strategy", "major", "--verify", "--tree", "*", ...MODE, "--force");
});

it("needs --force for JSON2 members whose types differ", () => {
  const home = copyOf(WRITTEN);
  const { stdout, stderr } = lsmctl("compact", regionOf(home, "documents"), "--strategy", "major", ...MODE);
  expect(stdout + stderr).toMatch(/column j\.\w+ has different types in different files.*--force/s);
  expect(liveFiles(home, "documents")).toHaveLength(3);
});

it.each(Object.keys(ids).filter((table) => table !== "documents"))("merges %s into the server's rows", (table) => {
  const outputs = liveFiles(merged, table);
  expect(outputs).toHaveLength(1);
  expect(exactColumns(outputs[0].path)).toEqual(exactColumns(join(WRITTEN, "answers", `${table}.parquet`)));
});

/** Each path whose answer the server gives as the value itself, and its value in a document. */
const PATHS = {
  "j.id::BIGINT": (j) => j.id,
  "j.user.name": (j) => j.user?.name,
  'j.user."Zone"': (j) => j.user?.Zone,
  "j.load::DOUBLE": (j) => j.load,
  "j.later.deep.er::BOOLEAN": (j) => j.later?.deep?.er,
  "j.either": (j) => j.either?.toString(),
};

it("scans the server's JSON2 values, before and after a merge", () => {
  const [before, after] = [WRITTEN, merged].map(
    (home) => lsmctlJson("scan", regionOf(home, "documents"), ...MODE).trees[0].rows,
  );
  expect(after).toEqual(before);
  for (const [path, pick] of Object.entries(PATHS)) {
    expect(
      after.map(({ j }) => pick(JSON.parse(j)) ?? null),
      path,
    ).toEqual(documents[path]);
  }
  // The JSON column holds the same documents.
  const withoutNulls = (text: string) =>
    JSON.parse(text, function (_, value) {
      return value ?? (Array.isArray(this) ? null : undefined);
    });
  expect(after.map(({ j }) => JSON.parse(j))).toEqual(after.map(({ twin }) => withoutNulls(twin)));
});

it("writes JSONB as the server does", async () => {
  const encoded = (value) => {
    if (value === null) return undefined;
    if (Array.isArray(value)) return jsonbArray(value.map(encoded));
    if (typeof value === "string") return jsonbScalar(Buffer.from(value));
    if (typeof value !== "object") return jsonbScalar(Number.isInteger(value) ? BigInt(value) : value);
    return jsonbObject(Object.keys(value), Object.values(value).map(encoded));
  };
  const stored = (
    await values(`SELECT twin FROM ${filesIn(liveFiles(merged, "documents"))} WHERE twin IS NOT NULL`)
  ).flat();
  // The encoder leaves null members out.
  const whole = stored.filter((bytes) => !jsonbText(bytes).includes('":null'));
  expect(whole).toHaveLength(6);
  for (const bytes of whole) expect(jsonbBytes(encoded(JSON.parse(jsonbText(bytes))))).toEqual(Buffer.from(bytes));
});
