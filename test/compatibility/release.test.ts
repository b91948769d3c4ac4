// Replays what was recorded from release 4e3481a. Commands, flags, exit codes and JSON fields may only be added to.
import { cpSync, mkdirSync, readdirSync, readFileSync, realpathSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it } from "vitest";
import { json, run } from "../cli/harness.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const recorded = (name: string) => JSON.parse(readFileSync(fixture("compatibility", name), "utf8"));

function rootWith(parts: string[]) {
  const root = realpathSync(temporaryDirectory());
  for (const part of parts) {
    const copy = join(root, part);
    cpSync(fixture(part), copy, { recursive: true });
    if (part.startsWith("compatibility/")) writeFileSync(copy, readFileSync(copy, "utf8").replaceAll("<root>", root));
  }
  // As when it was recorded: some engines take a file's age from its modification time.
  for (const name of readdirSync(root, { recursive: true, encoding: "utf8" }))
    utimesSync(join(root, name), 1.79e9, 1.79e9);
  return root;
}

async function replay(line: string, root: string) {
  const { status, stdout } = await run(line.split(" ").map((word) => word.replace("<root>", root)));
  // Only the last sample of a simulation's curve is recorded.
  const lastSample = (key: string, value) => (key === "curve" ? value.slice(-1) : value);
  return { status, json: JSON.parse(stdout.replaceAll(root, "<root>"), lastSample) };
}

const ANY = new Map([
  ["<string>", expect.any(String)],
  ["<number>", expect.any(Number)],
  ["<array>", expect.any(Array)],
]);
const withWildcards = (value: unknown) => JSON.parse(JSON.stringify(value), (_, field) => ANY.get(field) ?? field);

it("has every flag, with its short form and its words", async () => {
  const { stdout } = await run(["completion", "fish"]);
  const flags = stdout.matchAll(/_from (\w+)' -l (\S+)(?: -s (\w))?( -[xr])?(?: -a '([^']*)')? -d/g);
  const today = new Map(
    [...flags].map(([, command, name, short, value, words]) => [
      `${command} --${name}`,
      { name, short, takesValue: Boolean(value), words: words?.split(" ") },
    ]),
  );
  expect(recorded("flags.json").length).toBeGreaterThan(150);
  for (const { commands, words, ...flag } of recorded("flags.json")) {
    const expected = words ? { ...flag, words: expect.arrayContaining(words) } : flag;
    for (const command of commands)
      expect(today.get(`${command} --${flag.name}`), `${command} --${flag.name}`).toMatchObject(expected);
  }
});

describe("gives the same exit code and JSON", () => {
  for (const { parts, line, status, json } of recorded("commands.json")) {
    it(line, async () => {
      // The release took all overlap for waste in this figure.
      for (const tree of line.startsWith("stats") ? json.trees : []) tree.spaceAmplification = "<number>";
      expect(await replay(line, rootWith(parts))).toMatchObject({ status, json: withWildcards(json) });
    });
  }
});

async function levelRows(directory: string) {
  const database = new ClassicLevel(copyOf(directory), { keyEncoding: "hex", valueEncoding: "hex" });
  return database
    .iterator()
    .all()
    .finally(() => database.close());
}

describe("finishes a compaction that was killed", () => {
  for (const { engine, when, parts, line, finished, removed, added } of recorded("crashes.json")) {
    it(`${engine}, ${when} the commit`, async () => {
      const root = rootWith(parts);
      const path = line.split(" ")[1].replace("<root>", root);
      const leftovers = () =>
        readdirSync(root, { recursive: true, encoding: "utf8" }).filter((name) =>
          /lsmctl|pending_delete\/./.test(name),
        );
      const [{ unreferenced }] = (await json("inspect", path)).trees;
      for (const name of removed) rmSync(join(root, name));
      for (const [name, content] of Object.entries<string | null>(added)) {
        if (content === null) mkdirSync(join(root, name), { recursive: true });
        else writeFileSync(join(root, name), content, "base64");
      }
      expect(leftovers()).not.toEqual([]);

      const { status, digest, liveRows, files } = finished;
      expect(await replay(line, root)).toMatchObject({ status, json: { errors: [] } });
      expect(leftovers()).toEqual([]);
      // The release did not decode the rows of SSTables.
      expect((await json("verify", path)).trees).toMatchObject([{ ok: true, ...(digest && { digest, liveRows }) }]);
      expect((await json("inspect", path)).trees).toMatchObject([
        { files: { length: files }, missing: [], unreferenced },
      ]);
      if (engine === "leveldb") expect(await levelRows(path)).toEqual(await levelRows(fixture(parts[0])));
    });
  }
});
