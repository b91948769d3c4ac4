import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { crc32, gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { open, plan } from "../../../src/index.ts";
import { Objects } from "../../../src/storage/bucket/objects.ts";
import { takeLock } from "../../../src/storage/locks.ts";
import { json, run, savedAs } from "../../cli/harness.ts";
import { edit, put, regionWith } from "../../greptimedb/build-region.ts";
import { homeWith, NOW, regionOf, TABLES } from "../../greptimedb/home.ts";
import { liveRows, replay } from "../../greptimedb/oracle.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { done, isCommit, isListing, isWrite, useBucket } from "./support.ts";

const bucket = useBucket();
const SST = /\.parquet$/;
const OWN = /\.lsmctl-kept/;
const delta = (version: number) => `manifest/${String(version).padStart(20, "0")}.json`;

async function tables(...names: string[]) {
  const home = homeWith(...names);
  const held = await bucket.holding(join(home, "data"), "data");
  const region = relative(home, regionOf(home, names[0]));
  return { ...held, home, region, args: [held.url, "--catalog", home, "--now", NOW] };
}

/** Three overlapping files, in manifest versions 1 to 3. */
async function smallRegion() {
  const { region } = regionWith([put(1), put(5)], [put(1, 2), put(4)], [put(2), put(5, 3)]);
  const held = await bucket.holding(region);
  const compact = ["compact", held.url, "--stopped", "-s", "major", "--merge-mode", "last_row"];
  const serverWrites = (version: number) =>
    bucket.server.put(`${held.root}/${delta(version)}`, JSON.stringify({ actions: [edit({ flushed_entry_id: 9 })] }));
  return { ...held, compact, serverWrites, expected: await liveRows(region, "last_row") };
}

describe("reading", () => {
  it.each(["inspect", "runs", "history", "verify", "repair"])("%s says what it says of a disk", async (command) => {
    const { home, url, args } = await tables("public.cpu", "public.logs", "public.long_history");
    const local = JSON.stringify(await done(command, home, "--now", NOW));
    expect(await done(command, ...args)).toEqual(JSON.parse(local.replaceAll(home, url)));
  });

  it("gives the rows, the tasks and the bytes of a disk, to the library too", async () => {
    const { home, url, args, region, sizes } = await tables("public.cpu");
    const scan = async (...given: string[]) => (await run(["scan", ...given, "--format", "csv"])).stdout;
    expect((await scan(...args)).split("\n")).toHaveLength(TABLES["public.cpu"].rows + 2);
    expect(await scan(...args)).toBe(await scan(home));
    const [file] = replay(join(home, region)).paths;
    expect(await scan(file.replace(home, url))).toBe(await scan(file));
    const [remote] = (await plan(await open(`${url}/`, { catalog: home }))).trees;
    expect(remote).toMatchObject({ path: `${url}/${region}`, tasks: (await plan(await open(home))).trees[0].tasks });
    expect((await done("du", ...args)).totalBytes).toBe(Object.values(await sizes()).reduce((a, b) => a + b));
    expect((await done("compactionstats", ...args)).trees).toMatchObject([{ pendingTasks: 3 }]);
    expect((await done("report", ...args, "-o", join(temporaryDirectory(), "r.html"))).trees).toHaveLength(1);
  });

  it("fetches only manifests and footers for stats and plan, each once", async () => {
    const { args } = await tables("public.many_groups", "public.deletes");
    for (const command of ["stats", "plan"]) {
      const calls = await bucket.through();
      await done(command, ...args);
      const objects = calls.filter((call) => !isListing(call));
      expect(objects.filter(({ url, range }) => !url.includes("/manifest/") && range !== "bytes=-65536")).toEqual([]);
      expect(new Set(objects.map(({ url }) => url)).size).toBe(objects.length);
      expect(calls.filter(isListing).length).toBeLessThanOrEqual(2);
    }
  });

  it("names the object, not its copy, when one is damaged", async () => {
    const { url, root, names, expected, rows } = await smallRegion();
    const [name] = await names(SST);
    const bytes = await bucket.server.get(`${root}/${name}`);
    await bucket.server.put(`${root}/${name}`, bytes.fill(255, 4, 60));
    const { trees } = await json("verify", url, "--merge-mode", "last_row");
    expect(trees[0].problems).toEqual([expect.stringContaining(`${url}/${name}: `)]);
    const drop = ["repair", url, "--merge-mode", "last_row", "--drop", `${url}/${name}`, "--apply"];
    expect((await json(...drop)).errors[0].nextStep).toMatch(/--stopped/);
    await done(...drop, "--stopped");
    expect((await rows("")).length).toBeGreaterThanOrEqual(expected.length - 1);
    expect(await names(SST)).toContain(name);
  });
});

describe("compact", () => {
  it("adds one version for all its rounds, and neither replaces nor deletes an object", async () => {
    const names = ["public.cpu", "public.logs", "public.last_non_null", "public.deletes"];
    const { home, args, sizes, copy } = await tables(...names);
    const before = await sizes();
    const calls = await bucket.through();
    const { trees } = await done("compact", ...args, "--stopped", "--verify", "--build-index");
    expect(trees.find(({ name }) => name === "public.cpu").tasksDone).toBeGreaterThan(1);
    expect(calls.filter(isCommit)).toHaveLength(names.length);
    expect(calls.filter(({ method }) => method === "DELETE")).toEqual([]);
    expect(await sizes()).toMatchObject(before);
    const kept = (await done("du", ...args)).usage.map(({ kind }) => kind);
    expect([kept.includes("kept"), kept.includes("orphans")]).toEqual([true, false]);

    await done("prune", ...args);
    const pruned = await copy();
    for (const name of names) {
      const { mode } = TABLES[name];
      expect(await liveRows(regionOf(pruned, name), mode)).toEqual(await liveRows(regionOf(home, name), mode));
    }
    const { usage } = await done("du", ...args);
    expect(usage.map(({ kind }) => kind).sort()).toEqual(["indexes", "live", "manifest"]);
    expect((await done("verify", ...args)).trees.map(({ ok }) => ok)).toEqual(names.map(() => true));
  });

  it("writes nothing without --stopped, beside a running server, or with --remove-orphans", async () => {
    const { home, args } = await tables("public.cpu");
    const calls = await bucket.through();
    expect(await run(["compact", ...args])).toMatchObject({ status: 1, stderr: expect.stringMatching(/--stopped/) });
    expect((await run(["compact", ...args, "--stopped", "--remove-orphans"])).status).toBe(2);
    const release = await takeLock({ path: join(home, "metadata/LOCK"), kind: "flock" });
    expect((await run(["compact", ...args, "--stopped"])).status).toBe(4);
    release();
    expect((await json("compact", args[0], "--stopped")).errors[0].nextStep).toMatch(/--catalog/);
    expect(calls.filter(isWrite)).toEqual([]);
  });

  it("shares the catalog's lock with other runs", async () => {
    const { home, args } = await tables("public.cpu");
    const release = await takeLock({ path: join(home, "metadata/LOCK"), kind: "flock", shared: true });
    await done("compact", ...args, "--stopped").finally(release);
  });

  it("runs the parts of a saved plan side by side, and a part again", async () => {
    const { args, home } = await tables("public.cpu", "public.deletes", "public.logs");
    const saved = join(temporaryDirectory(), "plan.json");
    await done("plan", ...args, "-s", "major", "-o", saved);
    const part = (n: number) => done("compact", "--plan", saved, "--catalog", home, "--stopped", "--part", `${n}/2`);
    const results = await Promise.all([part(1), part(2)]);
    expect(results.flatMap(({ trees }) => trees.map(({ after }) => after.files))).toEqual([1, 1, 1]);
    const calls = await bucket.through();
    await part(1);
    expect(calls.filter(isWrite)).toEqual([]);
  });

  it("takes names and modes from an export", async () => {
    const { url, home, region, rows } = await tables("public.last_non_null");
    const csv = "table_schema,table_name,table_id,create_options\npublic,filled,1028,merge_mode=last_non_null\n";
    const { trees } = await done("compact", url, "--stopped", "--catalog", savedAs("tables.csv", csv), "-s", "major");
    expect(trees).toMatchObject([{ name: "public.filled", after: { files: 1 } }]);
    expect(await rows(region, "last_non_null")).toEqual(await liveRows(join(home, region), "last_non_null"));
  });

  it("merges in steps within --scratch-limit, and refuses what does not fit", async () => {
    const hours = Array.from({ length: 24 }, (_, hour) => [put(hour * 10, hour), put(hour * 10 + 15, hour)]);
    const { region } = regionWith(...hours);
    const { url, rows, sizes } = await bucket.holding(region);
    const bytes = Object.entries(await sizes()).reduce((sum, [name, size]) => sum + (SST.test(name) ? size : 0), 0);
    const compact = ["compact", url, "--stopped", "-s", "major", "--merge-mode", "last_row", "--scratch-limit"];
    expect((await json(...compact, "1KiB")).errors[0].nextStep).toMatch(/--scratch-limit/);
    const calls = await bucket.through();
    await done(...compact, String(64 * 1024 + bytes));
    expect(calls.filter(({ method, url }) => method === "PUT" && url.includes(".parquet")).length).toBeGreaterThan(1);
    expect(calls.filter(isCommit)).toHaveLength(1);
    expect(await rows("")).toEqual(await liveRows(region, "last_row"));
  });

  it("compresses its delta where the server does", async () => {
    const { root, compact } = await smallRegion();
    await bucket.server.put(`${root}/${delta(3)}.gz`, gzipSync(await bucket.server.get(`${root}/${delta(3)}`)));
    await bucket.server.remove(`${root}/${delta(3)}`);
    await done(...compact);
    const { actions } = JSON.parse(gunzipSync(await bucket.server.get(`${root}/${delta(4)}.gz`)).toString());
    expect(actions[0].Edit.files_to_remove).toHaveLength(3);
  });

  it("lets one of two runs on a region commit, and leaves the other's uploads alone until then", async () => {
    const { url, compact, rows, expected, names } = await smallRegion();
    let rival: Promise<object> | undefined;
    await bucket.through(async (call, forward) => {
      if (isCommit(call) && !rival) {
        rival = done(...compact);
        await rival;
      }
      return forward();
    });
    expect(await json(...compact)).toMatchObject({ status: 1, trees: [{ tasksDone: 0, rowsIn: 0 }] });
    expect(await names(SST)).toHaveLength(5);
    await done("prune", url, "--stopped");
    expect([await rows(""), (await names(SST)).length, await names(OWN)]).toEqual([expected, 1, []]);
  });
});

describe("undo and prune", () => {
  it("take runs back last to first, and then delete their outputs", async () => {
    const { args, region, home, copy, names } = await tables("public.cpu");
    const original = await names(SST);
    const live = async () =>
      replay(join(await copy(), region))
        .paths.map((path) => crc32(readFileSync(path)))
        .sort();
    const first = await live();
    await done("compact", ...args, "--stopped");
    const second = await live();
    await done("compact", ...args, "--stopped", "-s", "major");
    expect((await json("undo", ...args)).status).toBe(1);
    await done("undo", ...args, "--stopped");
    expect(await live()).toEqual(second);
    await done("undo", ...args, "--stopped");
    expect(await live()).toEqual(first);
    expect((await run(["undo", ...args, "--stopped"])).stderr).toMatch(/nothing to undo/);
    await done("prune", ...args);
    const left = await names(SST);
    expect([left.length, left.filter((name) => original.includes(name)), await names(OWN)]).toEqual([
      original.length,
      [],
      [],
    ]);
    expect(await liveRows(join(await copy(), region), "last_row")).toEqual(
      await liveRows(join(home, region), "last_row"),
    );
  });

  it("copy a large object in parts, without a download, though the last answer is lost", async () => {
    const { url, root } = await bucket.holding();
    const bytes = Buffer.alloc(65 * 2 ** 20, randomBytes(1001));
    await bucket.server.put(`${root}/old`, bytes);
    let completions = 0;
    const calls = await bucket.through(async (call, forward) => {
      const answer = await forward();
      return call.method === "POST" && call.url.includes("uploadId") && ++completions === 1 ? undefined : answer;
    });
    await new Objects().copy(`${url}/old`, `${url}/new`);
    expect(calls.filter(({ method }) => method === "PUT" || method === "GET")).toMatchObject([
      { sent: 0 },
      { sent: 0 },
    ]);
    await bucket.server.remove(`${root}/old`);
    expect((await bucket.server.get(`${root}/new`)).equals(bytes)).toBe(true);
  });

  it("prune waits for a sign that no server uses the inputs", async () => {
    const { url, compact, serverWrites, names } = await smallRegion();
    await done(...compact);
    expect((await json("prune", url)).errors[0].nextStep).toMatch(/--stopped/);
    await serverWrites(5);
    expect((await done("prune", url, "--dry-run")).trees).toMatchObject([{ files: 3 }]);
    expect(await names(SST)).toHaveLength(4);
    await done("prune", url);
    expect([(await names(SST)).length, await names(OWN)]).toEqual([1, []]);
  });

  it("keep the inputs of an edit that a server has replaced", async () => {
    const { url, compact, serverWrites, names, rows, expected } = await smallRegion();
    const inputs = await names(SST);
    await done(...compact);
    await serverWrites(4);
    expect((await run(["undo", url, "--stopped"])).stderr).toMatch(/nothing to undo/);
    expect((await run(["prune", url])).stderr).toMatch(/not in the manifest/);
    expect([await names(SST), await rows("")]).toEqual([inputs, expected]);
  });

  it("prune deletes nothing where a second run rests on a replaced one", async () => {
    const { url, compact, serverWrites, sizes } = await smallRegion();
    await done(...compact);
    await done("undo", url, "--stopped");
    await serverWrites(4);
    const before = await sizes();
    expect((await json("prune", url, "--stopped")).errors[0].message).toMatch(/rests on an earlier edit/);
    expect(await sizes()).toEqual(before);
  });

  it("undo refuses once a garbage collector has taken an input, and prune goes on", async () => {
    const { url, root, compact, names, rows, expected } = await smallRegion();
    const [input] = await names(SST);
    await done(...compact);
    await bucket.server.remove(`${root}/${input}`);
    expect((await json("undo", url, "--stopped")).errors[0].message).toMatch(/garbage collector/);
    expect((await done("prune", url, "--stopped")).trees).toMatchObject([{ files: 2 }]);
    expect(await rows("")).toEqual(expected);
  });

  it("prune keeps the inputs while an output is missing", async () => {
    const { url, root, compact, names, rows, expected } = await smallRegion();
    const inputs = await names(SST);
    await done(...compact);
    await bucket.server.remove(`${root}/${(await names(SST)).find((name) => !inputs.includes(name))}`);
    expect((await json("prune", url, "--stopped")).errors[0].message).toMatch(/is missing/);
    await done("undo", url, "--stopped");
    expect(await rows("")).toEqual(expected);
  });

  it.each([
    ["undo", "receipt.json", "prune"],
    ["undo", "/manifest/", "prune"],
    ["prune", "pruning.json", "undo"],
    ["prune", ".parquet", "undo"],
  ])("lose no row when %s is about to write %s as %s runs", async (command, key, other) => {
    const { url, compact, rows, expected } = await smallRegion();
    await done(...compact);
    let rival: Promise<{ status: number }> | undefined;
    await bucket.through(async (call, forward) => {
      if (!rival && isWrite(call) && call.url.includes(key)) {
        rival = json(other, url, "--stopped");
        await rival;
      }
      return forward();
    });
    const { status } = await json(command, url, "--stopped");
    expect([status, (await rival).status]).toContain(0);
    expect(await rows("")).toEqual(expected);
  });
});

it.each([
  ["s3://key:secret@bucket/root", /no credentials/],
  ["s3://bucket/data/*", /wildcards/],
  ["gs://bucket/root", /gs:\/\/ is not supported/],
  ["s3://no-such-bucket/root", /no such bucket/],
  ["s3://lsmctl-test/nothing", /no such file/],
])("refuses %s", async (path, message) => {
  const { stderr } = await run(["stats", path]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/secret@/);
});
