import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { expect, it } from "vitest";
import { Listings, listFolder } from "../../src/storage/bucket/listings.ts";
import { join, keyOf, stepsOf } from "../../src/storage/keys.ts";
import { savedAs } from "../cli/harness.ts";
import { HOME } from "../greptimedb/home.ts";
import { BIN } from "../support/cli.ts";

it.each(["s3://b1/root", "s3://b1/root/", "S3://b1//root", "s3a://b1/root"])("takes %s for one key", (path) => {
  expect(join(keyOf(path), "data", "x")).toBe("s3://b1/root/data/x");
});

/** Lists these keys of the bucket `b1` as S3 does, `size` at a time. */
const objectsOf = (keys: string[], size: number) => ({
  async list(folder: string, { deep, from = "0" }) {
    const prefix = [...stepsOf(folder).slice(1), ""].join("/");
    const below = keys.filter((key) => key.startsWith(prefix)).map((key) => key.slice(prefix.length));
    const all = [...new Set(below.map((name) => (deep ? name : name.replace(/\/.*/, "/"))))].sort();
    const end = Number(from) + size;
    const page = all.slice(Number(from), end);
    const isFolder = (name: string) => !deep && name.endsWith("/");
    return {
      files: page.filter((name) => !isFolder(name)).map((name) => ({ name, bytes: (prefix + name).length })),
      folders: page.filter(isFolder).map((name) => name.slice(0, -1)),
      next: end < all.length ? String(end) : undefined,
    };
  },
});

it("remembers for each folder what a listing of that folder gives, whatever the size of a page", async () => {
  const folders = fc.array(fc.constantFrom("a", "b", "a-1"), { maxLength: 3 });
  const key = fc.tuple(folders, fc.constantFrom("x", "y.json", "")).map((steps) => steps.flat().join("/"));
  const holds = async (keys: string[], size: number) => {
    const objects = objectsOf(keys, size);
    const listings = new Listings(objects);
    const compare = async (folder: string) => {
      const listing = await listFolder(objectsOf(keys, 1000), folder);
      expect(await listings.of(folder)).toEqual(listing);
      for (const [name, entry] of listing) if (entry === "folder") await compare(join(folder, name));
    };
    await compare("s3://b1");
    keys.push("a/new");
    listings.forget("s3://b1/a");
    await compare("s3://b1/a");
  };
  await fc.assert(fc.asyncProperty(fc.uniqueArray(key), fc.integer({ min: 1, max: 12 }), holds), { seed: 1 });
});

it("does not load the AWS SDK for a local path", () => {
  const probe = savedAs("probe.cjs", 'process.on("exit", () => console.error(Object.keys(require.cache).join()));');
  const { stderr } = spawnSync(process.execPath, ["-r", probe, BIN, "du", HOME], { encoding: "utf8" });
  expect([stderr.includes("lsmctl.cjs"), stderr.includes("@aws-sdk")]).toEqual([true, false]);
});
