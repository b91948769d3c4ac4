import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseValues } from "../../src/formats/loose-json.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { load, plan } from "../support/run.ts";
import { saved, treeOf, treesOf } from "./support.ts";

const FILES = [
  { id: "a", level: 0, bytes: 4096, time: { min: 1790812800007000001n, max: 1790812800007000003n } },
  { id: "é,b", level: 1, bytes: 1234567, time: { min: -5n, max: 9007199254740993n } },
];
const CSV = `id,minTime (ns),maxTime (ns),bytes,level
a,1790812800007000001,1790812800007000003,4096,0
"é,b",-5,9007199254740993,1234567,1
`;
const LINES = [
  '{"id":"a","minTime":1790812800007000001,"maxTime":1790812800007000003,"bytes":4096,"level":0}',
  '{"id":"é,b","minTime":-5,"maxTime":"9007199254740993","bytes":1234567,"level":1}',
];
const JSON_TEXT = `{"timeUnit":"ns","files":[${LINES.join(",\n")}]}`;
const withSeparator = (separator: string) => CSV.replace(/,(?!b")/g, separator);
const boxed = (left: string, right: string) =>
  withSeparator(" | ")
    .replaceAll('"', "")
    .trim()
    .split("\n")
    .map((line) => left + line + right);
const [mysql, psql] = [boxed("| ", " |"), boxed(" ", "")];
const utf32 = (text: string) => Buffer.from(Uint32Array.from(`\ufeff${text}`, (c) => c.codePointAt(0)).buffer);

describe("one list of files, saved in many ways", () => {
  it.each<[string, string | Buffer]>([
    ["JSON", JSON_TEXT],
    [
      "JSON with comments and trailing commas",
      `// mine\n{"timeUnit":"ns", /* , */ "files":[${LINES.join(",")}, // last\n],}`,
    ],
    ["JSON Lines", `{"timeUnit":"ns"}\n${LINES.join("\n\n")}\n`],
    ["a bare JSON list", `[${LINES}]`],
    ["JSON in a code fence", `\`\`\`json\n${JSON_TEXT}\n\`\`\`\n`],
    [
      "ranges as objects and pairs",
      JSON_TEXT.replace(/"minTime":(\d+),"maxTime":(\d+)/, '"time":{"min":$1,"max":$2}').replace(
        /"minTime":-5,"maxTime":("\d+")/,
        '"time":[-5,$1]',
      ),
    ],
    ["CSV", CSV],
    ["semicolons", withSeparator(";")],
    ["tabs", withSeparator("\t")],
    ["spaces after commas", withSeparator(", ")],
    ["a trailing separator", CSV.replaceAll("\n", ",\n")],
    ["a byte-order mark and CRLF", `\ufeff${CSV.replaceAll("\n", "\r\n")}`],
    ["CR", CSV.replaceAll("\n", "\r")],
    ["UTF-16", Buffer.from(`\ufeff${CSV}`, "utf16le")],
    ["UTF-16 without a mark, big-endian", Buffer.from(CSV, "utf16le").swap16()],
    ["UTF-32", utf32(CSV)],
    ["Windows-1252", Buffer.from(CSV, "latin1")],
    [
      "a title, empty rows and totals",
      `Files of "cpu", by id\n\n${CSV.replace("\na", "\n,,,,\n  \na")}Total,,,1238663,\n`,
    ],
    ["a repeated header", CSV.replace('\n"', `\n${CSV.split("\n")[0]}\n"`)],
    [
      "other headings, and the unit above them",
      `timeUnit: ns\n${CSV.replace(/.*/, "File ID,MIN_TS,Max Time,Size,LEVEL")}`,
    ],
    [
      "mysql",
      [
        "mysql> select id from t;",
        "+--+--+",
        mysql[0],
        "+--+--+",
        ...mysql.slice(1),
        "+--+--+",
        "2 rows in set (0.01 sec)",
      ].join("\n"),
    ],
    ["psql", [psql[0], "----+----", ...psql.slice(1), "(2 rows)"].join("\n")],
    ["Markdown", [mysql[0], "|---|--:|", ...mysql.slice(1)].join("\n")],
  ])("%s", (_name, content) => {
    expect(treeOf(content).files).toEqual(FILES);
  });

  it("reads another code page when told, and says when it guesses", () => {
    const gbk = Buffer.concat([Buffer.from("id,bytes\n"), Buffer.from("cec4bcfe", "hex"), Buffer.from(",1\n")]);
    expect(treeOf(gbk, { encoding: "gbk" })).toMatchObject({ files: [{ id: "文件" }], warnings: [] });
    expect(() => treeOf(gbk)).toThrow(/line 2: the id is in an unknown encoding/);
    expect(treeOf(Buffer.from("id,bytes\nação,1", "latin1")).warnings).toEqual([expect.stringContaining("--encoding")]);
  });

  it("keeps long numbers, `__proto__` keys and line numbers in JSON with comments", () => {
    const [value] = parseValues('{"__proto__": {"id": 1}, /* a */ "n": 18446744073709551615, // b\n}');
    expect(Object.entries(value as object)).toEqual([
      ["__proto__", { id: 1 }],
      ["n", "18446744073709551615"],
    ]);
    expect(() => parseValues('/* a\nb */ {"n":\n1/**/2}')).toThrow(/^line 3: not valid JSON/);
  });

  it("parses any JSON as the built-in parser does, whatever its strings hold", () => {
    const text = fc.oneof(fc.string(), fc.constantFrom(": 12345678901234567890,", "}\n{", "// x", "\\", ",]"));
    const value = fc.dictionary(text, fc.oneof(text, fc.integer(), fc.array(text)), { noNullPrototype: true });
    const property = fc.property(
      fc.array(value, { minLength: 1 }),
      fc.constantFrom("\n", " ", "/**/"),
      (values, gap) => {
        expect(parseValues(values.map((one) => JSON.stringify(one)).join(gap))).toEqual(values);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe("exports of ssts_manifest", () => {
  const folder = fixture("listings", "ssts-manifest");
  const sorted = async (name: string) =>
    (await load(join(folder, name))).map(
      (tree) => [tree.name, tree.files.toSorted((a, b) => a.id.localeCompare(b.id))] as const,
    );

  it.each(readdirSync(folder))("%s gives one tree for each region, with the same files", async (name) => {
    const trees = await sorted(name);
    expect(trees.map(([tree, files]) => `${tree} ${files.length}`)).toEqual([
      "public/1025_0000000000 9",
      "public/1048_0000000000 4",
      "public/1048_0000000001 4",
      "public/1048_0000000002 4",
    ]);
    expect(trees[0][1].find((file) => file.id.startsWith("2cce2707"))).toMatchObject({
      bytes: 3690,
      rows: 1,
      time: { min: 1790812800007000000n },
    });
    expect(trees).toEqual(await sorted("http.json"));
  });

  it("counts a replica's files once, and leaves out those that are not visible", () => {
    const tree = treeOf("region_id,file_id,file_size,node_id,visible\n1,a,1,0,t\n1,a,1,1,t\n1,b,1,0,f\n");
    expect(tree.files.map((file) => file.id)).toEqual(["a"]);
    expect(tree.warnings).toEqual(["Left out as not visible: 1 file."]);
  });
});

describe("finding listings", () => {
  it("opens a directory's manifest.json, and passes over other JSON in a walk", async () => {
    const root = temporaryDirectory();
    const contents = {
      "mine/manifest.json": JSON_TEXT,
      "app/manifest.json": '{"name":"app","files":["a.js"]}',
      "app/files.json": JSON_TEXT,
    };
    for (const [name, text] of Object.entries(contents)) {
      mkdirSync(join(root, name, ".."), { recursive: true });
      writeFileSync(join(root, name), text);
    }
    expect((await load(root)).map((tree) => tree.name)).toEqual(["mine"]);
    expect((await load(join(root, "app/files.json"))).map((tree) => tree.name)).toEqual(["files"]);
  });

  it.each(["compact", "verify"])("%s says that a listing holds no data", (command) => {
    const { status, stdout, stderr } = lsmctl(command, fixture("listings", "seeks.json"));
    expect(status).toBe(1);
    expect(stdout + stderr).toMatch(/listing|no data/);
  });

  it.each([["starrocks"], ["rocksdb"], ["leveldb"], ["tikv"], ["greptimedb", "home"], ["cassandra"]])(
    "loads what inspect prints of %s, with the same files",
    async (...parts) => {
      const [real, listed] = [await load(fixture(...parts)), treesOf(lsmctlJson("inspect", fixture(...parts)))];
      const facts = ({ name, layout, strategy, files }) => ({
        ...{ name, layout, strategy },
        files: files.map(
          ({ id, level, bytes, rows, time, keys, sequences, runId, levelFacts, cellFacts, versionFacts }) => ({
            ...{
              id,
              level,
              bytes,
              rows,
              time,
              keys: keys && [keys.min, keys.max, Boolean(keys.openEnd)],
              sequences,
              runId,
            },
            ...{ ...levelFacts, ...cellFacts, ...versionFacts },
          }),
        ),
      });
      expect(listed.map(facts)).toEqual(real.map(facts));
    },
  );
});

it.each(["rocksdb", "leveldb", "starrocks"])(
  "plans what inspect prints of %s as it plans the original",
  async (name) => {
    const tasksOf = async (path: string) =>
      (await plan(path, { now: "1790820000" })).map(({ tasks }) =>
        tasks.map(({ kind, inputs }) => [kind, inputs.map((file) => file.id).sort()]),
      );
    expect(await tasksOf(saved(lsmctlJson("inspect", fixture(name))))).toEqual(await tasksOf(fixture(name)));
  },
);

describe("damage", () => {
  it.each(["late-data.csv", "seeks.json", "ssts-manifest/http.json", "ssts-manifest/http-table.txt"])(
    "to %s is reported or harmless",
    async (name) => {
      await expectWithstandsDamage(readFileSync(fixture("listings", name)), 120, async (bytes) => {
        for (const { tree } of await plan(saved(bytes))) {
          expect(tree.files.every((file) => Number.isSafeInteger(file.bytes) && file.id !== "")).toBe(true);
        }
      });
    },
  );

  it.each<[string, string | Buffer, RegExp]>([
    ["an empty file", " \n", /empty/],
    ["a workbook", Buffer.from("504b03041400", "hex"), /workbook/],
    ["binary data", Buffer.from("PAR1\0\0\x15"), /binary/],
    ["prose", "hello\nworld\n", /no header row/],
    ["cut JSON", JSON_TEXT.slice(0, -3), /breaks off|not valid JSON/],
    ["a cut row", CSV.slice(0, -12), /line 3 has 3 cells/],
    ["an open quote", 'id,bytes\n"a,1\nb,2\n', /Quote Not Closed/],
    ["deep nesting", `${"[".repeat(200_000)}${"]".repeat(200_000)}`, /not an object/],
    ["a repeated id", "id\na\n\na\n", /line 4: the id "a" is also at line 2/],
    ["two columns for one fact", "id,size,bytes\na,1,2\n", /"size" and "bytes"/],
  ])("names %s", (_name, content, message) => {
    expect(() => treeOf(content)).toThrow(message);
  });
});
