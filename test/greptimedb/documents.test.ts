// Which JSON2 files are merged without --force, and what a rollup makes of the column.
import { randomUUID } from "node:crypto";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { changedAnswer } from "../../src/engines/greptimedb/read/json-shapes.ts";
import { filesIn, query } from "../parquet/duckdb.ts";
import { file, OF_1_1, type Shape } from "../parquet/nested-files.ts";
import { METADATA } from "../parquet/sst-builder.ts";
import { metadataOf } from "../parquet/table-builder.ts";
import { lsmctl } from "../support/cli.ts";
import { appendDelta, edit, emptyRegion } from "./build-region.ts";
import { replay } from "./oracle.ts";

function typeOf(shape: Shape) {
  if (typeof shape === "string") return shape === "integer" ? { kind: shape, signed: true } : { kind: shape };
  if (Array.isArray(shape)) return { kind: "list", item: { name: "item", nullable: true, type: typeOf(shape[0]) } };
  const members = Object.entries(shape).map(([name, inner]) => ({ name, nullable: true, type: typeOf(inner) }));
  return { kind: "struct", members };
}

it.each([
  ["text", { a: "string" }, { b: { c: "float" } }, undefined],
  ["text", { a: "null", l: ["null"] }, { a: { x: "string" }, l: [{ b: "string" }] }, undefined],
  ["jsonb", { a: "null" }, { a: "binary" }, undefined],
  ["jsonb", { a: "string" }, { b: "string" }, "column j has different members"],
  ["text", { a: "integer" }, { a: "float" }, "column j.a has different types"],
  ["text", { a: "binary" }, { a: "string" }, "column j.a has different types"],
  ["text", { a: ["integer"] }, { a: ["string"] }, "column j.a has different types"],
  ["jsonb", { a: [{ b: "integer" }] }, { a: [{ b: "string" }] }, "column j.a.b has different types"],
  ["text", { u: { k: "string" } }, { u: { k: "string", m: "null" } }, "column j.u has different members"],
  ["text", { l: [{ a: "string" }] }, { l: [{ b: "string" }] }, "column j.l has different members"],
])("tells whether queries could notice a merge of %s %j and %j", (variants, first, second, expected) => {
  expect(changedAnswer("j", variants, [first, second].map(typeOf), [])?.split(" in ")[0]).toBe(expected);
});

/** One file for each document. */
function regionWith(...documents: [time: number, Shape, unknown][]) {
  const region = emptyRegion();
  const { region_id } = METADATA;
  appendDelta(region, { Change: { metadata: JSON.parse(metadataOf([OF_1_1], { region_id })), sst_format: "flat" } });
  for (const [at, [time, shape, document]] of documents.entries()) {
    const [file_id, sequence] = [randomUUID(), at + 1];
    const { path, bytes } = file(OF_1_1, shape, [document], { times: [BigInt(time)], sequence: BigInt(sequence) });
    copyFileSync(path, join(region, `${file_id}.parquet`));
    const time_range = [time, time].map((value) => ({ value, unit: "Millisecond" }));
    const entry = { region_id, file_id, time_range, level: 0, file_size: bytes, num_rows: 1, sequence };
    appendDelta(region, edit({ files_to_add: [entry], flushed_entry_id: 1, flushed_sequence: sequence }));
  }
  return region;
}

const compact = (region: string, mode: string, ...flags: string[]) =>
  lsmctl("compact", region, "--strategy", "major", "--merge-mode", mode, ...flags);
const documentsIn = async (region: string) =>
  (await query(`SELECT to_json(j)::VARCHAR FROM ${filesIn(replay(region).paths.map((path) => ({ path })))}`)).flat();

it("needs --force where last_non_null fills a path from an older file", async () => {
  const older = [1, { a: "double" }, { a: 1.5 }];
  const region = regionWith(older, [1, { b: "string" }, { b: "x" }]);
  const { status, stdout, stderr } = compact(region, "last_non_null");
  expect(status).not.toBe(0);
  expect(stdout + stderr).toMatch(/column j has different paths.*--force/s);
  expect(replay(region).paths).toHaveLength(2);
  expect(compact(region, "last_non_null", "--force").status).toBe(0);
  expect(await documentsIn(region)).toEqual(['{"a":null,"b":"x"}']);

  const apart = regionWith(older, older, [2, { b: "string" }, { b: "x" }]);
  expect(compact(apart, "last_non_null").status).toBe(0);
  expect(replay(apart).paths).toHaveLength(1);
});

it.each([
  ["first", '{"a":"m"}'],
  ["min", '{"a":"z"}'],
  ["j=max", undefined],
])("rolls documents up whole with --aggregate %s", async (aggregate, expected) => {
  const region = regionWith(...["m", "a", "z"].map((a, time) => [time, { a: "string" }, { a }]));
  const { stdout, stderr } = compact(region, "last_row", "--rollup", "1d:1m", "--aggregate", aggregate);
  if (expected) expect(await documentsIn(region)).toEqual([expected]);
  else expect(stdout + stderr).toContain("j is of the type Json2, which has no max");
});
