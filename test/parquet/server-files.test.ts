import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { type RegionTree, rowSource } from "../../src/engines/greptimedb/metadata/region.ts";
import { fixture } from "../support/files.ts";
import { load } from "../support/run.ts";
import { merge, testContext, verifyRows } from "./context.ts";
import { differences, filesIn } from "./duckdb.ts";
import { readTable } from "./sst-builder.ts";

const TABLES = JSON.parse(readFileSync(fixture("greptimedb/tables.json"), "utf8"));

async function filesOf(name: string) {
  const { path, mode } = TABLES[`public.${name}`];
  const [{ region, files }] = (await load(fixture("greptimedb/home", path))) as RegionTree[];
  const ids = files.map((file) => file.id);
  return rowSource(region, ids, mode);
}

const describeFields = (path: string) =>
  readTable(path).schema.fields.map(({ name, type, nullable, metadata }) => [name, `${type}`, nullable, metadata]);

describe.each(["all_types", "tag_types", "added_tags", "altered_fields", "mixed_formats", "logs"])("%s", (name) => {
  it("keeps the server's rows through the format without tag columns and back", async () => {
    const source = await filesOf(name);
    const bare = await merge(source.inputs, { ...source, format: "primary_key", rowGroupRows: 7 });
    const flat = await merge(bare.outputs, { ...source, inputs: bare.outputs });

    const answer = { path: fixture(`greptimedb/answers/public.${name}.parquet`) };
    // Parquet has no type for seconds, so the two writers' columns of them do not compare.
    const names = readTable(answer.path).schema.names.filter((column) => column !== "c_timestamp0");
    const rowsOf = (files) => `SELECT ${names.map((column) => `"${column}"`)} FROM ${filesIn(files)}`;
    expect(await differences(rowsOf(flat.outputs), rowsOf([answer]))).toEqual([]);

    const verdict = await verifyRows(source, testContext());
    expect(verdict.liveRows).toBe(readTable(answer.path).numRows);
    for (const { outputs } of [bare, flat]) {
      expect(await verifyRows({ ...source, inputs: outputs }, testContext())).toEqual(verdict);
    }
  });

  it("is written with the Arrow schema of the server's own files", async () => {
    const source = await filesOf(name);
    const { outputs } = await merge(source.inputs, source);
    expect(source.inputs.map(({ path }) => describeFields(path))).toContainEqual(describeFields(outputs[0].path));
  });
});
