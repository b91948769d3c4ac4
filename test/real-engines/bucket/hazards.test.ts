// Ways in which a second command, a second region or the server's garbage collector could cost a row.
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { json } from "../../cli/harness.ts";
import { appendDelta, edit, emptyRegion, flush, put, regionWith } from "../../greptimedb/build-region.ts";
import { liveRows, replay } from "../../greptimedb/oracle.ts";
import { METADATA } from "../../parquet/sst-builder.ts";
import { copyOf, fixture } from "../../support/files.ts";
import { refusal } from "./proxy.js";
import { done, isCommit, isListing, isWrite, useBucket } from "./support.ts";

const bucket = useBucket();
const MERGE = ["--stopped", "-s", "major", "--merge-mode", "last_row"];
const inManifest = (version: number, kind = "json") => `manifest/${String(version).padStart(20, "0")}.${kind}`;
const FLUSH = JSON.stringify({ actions: [edit({ flushed_entry_id: 9 })] });

it("prune keeps a file that another region would list again if its edit were replaced", async () => {
  const owner = emptyRegion();
  const shared = flush(owner, [{ ...put(1), sequence: 1 }]);
  flush(owner, [{ ...put(1, 2), sequence: 2 }]);
  const heir = emptyRegion(dirname(owner), 1);
  appendDelta(heir, edit({ files_to_add: [shared] }));
  flush(heir, [{ ...put(2), sequence: 3 }]);
  const { url, root, names } = await bucket.holding(dirname(owner));
  for (const region of [heir, owner]) await done("compact", `${url}/${basename(region)}`, ...MERGE);
  // The owner's server has restarted. The heir's was never stopped.
  await bucket.server.put(`${root}/${basename(owner)}/${inManifest(4)}`, FLUSH);
  expect((await json("prune", url)).trees).toHaveLength(1);
  expect(await names(new RegExp(shared.file_id))).toHaveLength(1);
});

it("prune deletes nothing if an undo and another prune have overtaken it", async () => {
  const { region } = regionWith([put(1), put(5)], [put(1, 2)]);
  const { url, rows } = await bucket.holding(region);
  await done("compact", url, ...MERGE);
  let rivals: Promise<unknown> | undefined;
  await bucket.through(async (call, forward) => {
    if (!rivals && isWrite(call)) {
      rivals = done("undo", url, "--stopped").then(() => done("prune", url, "--stopped"));
      await rivals;
    }
    return forward();
  });
  await json("prune", url, "--stopped");
  expect(await rows("")).toEqual(await liveRows(region, "last_row"));
});

it.each(["delta", "checkpoint"])("nothing builds on a run that rests on one which a %s has replaced", async (kind) => {
  const { region } = regionWith([put(1), put(5)], [put(1, 2)]);
  const { url, root, sizes } = await bucket.holding(region);
  await done("compact", url, ...MERGE);
  await done("compact", url, ...MERGE, "--rollup", "10s:10s", "--now", "45");
  await bucket.server.put(`${root}/${inManifest(3)}`, FLUSH);
  if (kind === "checkpoint") {
    const added = (version: number) =>
      JSON.parse(readFileSync(join(region, inManifest(version)), "utf8")).actions[0].Edit.files_to_add[0];
    const files = Object.fromEntries([1, 2].map(added).map((entry) => [entry.file_id, entry]));
    const checkpoint = { metadata: METADATA, sst_format: "flat", files, flushed_sequence: 3 };
    await bucket.server.put(`${root}/${inManifest(3, "checkpoint")}`, JSON.stringify({ checkpoint }));
    await bucket.server.put(`${root}/manifest/_last_checkpoint`, JSON.stringify({ version: 3 }));
    for (const version of [0, 1, 2, 3]) await bucket.server.remove(`${root}/${inManifest(version)}`);
  }
  const before = await sizes();
  expect((await json("compact", url, ...MERGE)).errors[0]?.message).toMatch(/rests on an earlier edit/);
  expect((await json("prune", url, "--stopped")).errors[0]?.message).toMatch(/rests on an earlier edit/);
  expect(await sizes()).toEqual(before);
});

it("undo doubles no row if a running server then replaces the run that it took back", async () => {
  const { region } = regionWith([put(1), put(5)], [put(1, 2)]);
  const { url, root, rows } = await bucket.holding(region);
  await done("compact", url, "--stopped", "-s", "major", "--merge-mode", "append");
  await done("undo", url, "--stopped");
  await bucket.server.put(`${root}/${inManifest(3)}`, FLUSH);
  expect(await rows("", "append")).toEqual(await liveRows(region, "append"));
});

it.each([
  ["an error", "<Error><Code>InternalError</Code><Message>failed</Message></Error>"],
  ["a success", '<CopyObjectResult><ETag>"0"</ETag></CopyObjectResult>'],
])("undo commits nothing if the store copies nothing, and answers 200 with %s", async (_kind, body) => {
  const { region } = regionWith([put(1), put(5)], [put(1, 2)]);
  const { url, rows, names } = await bucket.holding(region);
  await done("compact", url, ...MERGE);
  const calls = await bucket.through(async (call, forward) =>
    isWrite(call) && call.url.includes(".parquet") ? { status: 200, headers: {}, body: Buffer.from(body) } : forward(),
  );
  expect([(await json("undo", url, "--stopped")).status, calls.filter(isCommit)]).toEqual([1, []]);
  bucket.direct();
  await done("undo", url, "--stopped");
  await done("prune", url, "--stopped");
  expect([await rows(""), (await names(/parquet$/)).length]).toEqual([await liveRows(region, "last_row"), 2]);
});

it("every part reports a folder that it could not list, since its regions may be any part's", async () => {
  const { url } = await bucket.holding(dirname(regionWith([put(1)]).region), "a");
  await bucket.through(async (call, forward) => {
    if (!isListing(call)) return forward();
    if (/%2Fb%2F/.test(call.url)) return refusal(403, "AccessDenied");
    if (/%2Fa%2F/.test(call.url)) return forward();
    const more = call.url.includes("delimiter")
      ? `<IsTruncated>false</IsTruncated>${["a", "b"].map((name) => `<CommonPrefixes><Prefix>${url.split("/").at(-1)}/${name}/</Prefix></CommonPrefixes>`).join("")}`
      : "<IsTruncated>true</IsTruncated><NextContinuationToken>1</NextContinuationToken>";
    return { status: 200, headers: {}, body: Buffer.from(`<ListBucketResult>${more}</ListBucketResult>`) };
  });
  for (const part of ["1/2", "2/2"])
    expect((await json("compact", url, ...MERGE, "--part", part)).errors[0]?.message).toMatch(/access denied/);
});

describe("index files", () => {
  const BUILD = ["--stopped", "--build-index"];

  /** A region whose three files are merged into one, without an index. */
  async function indexed() {
    const home = copyOf(fixture("greptimedb", "indexed", "home"));
    const held = await bucket.holding(join(home, "data"), "data");
    const args = [held.url, "--catalog", home, "--tree", "public.flat", "--now", "2026-02-01"];
    const [{ path }] = (await done("inspect", ...args)).trees;
    const region = path.slice(held.url.length + 1);
    const indexes = () => held.names(new RegExp(`^${region}/index/`));
    await done("compact", ...args, "--stopped", "--no-index");
    return { ...held, args, region, indexes, expected: await liveRows(join(home, region), "last_row") };
  }

  it("are built, merged, put back and pruned with their SSTs", async () => {
    const { args, root, region, indexes, rows, expected, copy } = await indexed();
    const stem = `${region}/index/${basename(replay(join(await copy(), region)).paths[0], ".parquet")}`;
    await done("compact", ...args, ...BUILD);
    await bucket.server.put(`${root}/${stem}.puffin`, "damaged");
    await done("compact", ...args, ...BUILD);
    await done("compact", ...args, "--stopped", "-s", "swcs", "--window", "300", "--verify");
    await done("undo", ...args, "--stopped");
    await done("prune", ...args);
    const id = basename(replay(join(await copy(), region)).paths[0], ".parquet");
    expect([await indexes(), stem.endsWith(id)]).toEqual([[`${region}/index/${id}.1.puffin`], false]);
    expect([(await done("verify", ...args)).trees, await rows(region)]).toMatchObject([[{ notes: [] }], expected]);
  });

  it("are built for an SST that undo has put back", async () => {
    const { args, indexes } = await indexed();
    await done("compact", ...args, "--stopped", "-s", "swcs", "--window", "300");
    await done("undo", ...args, "--stopped");
    await done("prune", ...args);
    await done("compact", ...args, ...BUILD);
    expect(await indexes()).toHaveLength(1);
  });
});

it("a rollup gives the rows that it gives on a disk, and undo the old ones", async () => {
  const { region } = regionWith([put(1), put(5, 2)], [put(7, 3), put(12_000, 4)]);
  const { url, rows } = await bucket.holding(region);
  const before = await liveRows(region, "last_row");
  const flags = ["--merge-mode", "last_row", "--rollup", "10s:10s", "--now", "45", "--stopped"];
  for (const path of [url, region]) await done("compact", path, ...flags);
  expect([await rows(""), before.length]).toEqual([await liveRows(region, "last_row"), 4]);
  expect(await rows("")).toHaveLength(2);
  await done("undo", url, "--stopped");
  expect(await rows("")).toEqual(before);
});
