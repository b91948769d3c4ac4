import { mkdirSync, renameSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { takeLock } from "../../src/storage/locks.ts";
import { contentsOf, copyOf, temporaryDirectory } from "../support/files.ts";
import { load, tryCompact } from "../support/run.ts";
import { homeWith, regionOf, TABLES } from "./home.ts";

const TABLE = "public.deletes";

function linkTo(target: string, link: string) {
  mkdirSync(dirname(link), { recursive: true });
  symlinkSync(target, link);
  return link;
}

/** Each takes a home, and gives the path that the user types. */
const ROUTES = {
  "a link to the region": (home) => linkTo(regionOf(home, TABLE), join(temporaryDirectory(), "region")),
  "a link whose own path looks like a home": (home) =>
    linkTo(join(home, TABLES[TABLE].path), join(temporaryDirectory(), "data/links/today/table")),
  "a second home that links to the table": (home) =>
    linkTo(join(home, TABLES[TABLE].path), join(homeWith(), TABLES[TABLE].path)),
  "a home whose data is on another disk": (home) => {
    const disk = join(temporaryDirectory(), "disk");
    renameSync(join(home, "data"), disk);
    return linkTo(disk, join(home, "data"));
  },
};

describe.each(Object.keys(ROUTES))("through %s", (route) => {
  it("finds the catalog", async () => {
    expect((await load(ROUTES[route](homeWith(TABLE)))).map((tree) => tree.name)).toEqual([TABLE]);
  });

  it("sees the server's lock", async () => {
    const home = homeWith(TABLE);
    const path = ROUTES[route](home);
    const before = contentsOf(regionOf(home, TABLE));
    const release = await takeLock({ path: join(home, "wal/LOCK"), kind: "flock" });
    const [{ failure }] = await tryCompact(path, { "merge-mode": "last_row", strategy: "major" });
    release();
    expect(failure?.kind).toBe("locked");
    expect(contentsOf(regionOf(home, TABLE))).toEqual(before);
  });
});

it("warns where no lock would show a running server", async () => {
  const home = homeWith(TABLE);
  expect((await load(home))[0].warnings).toEqual([]);
  expect((await load(copyOf(regionOf(home, TABLE))))[0].warnings.join()).toMatch(/cannot tell whether a server/);
});
