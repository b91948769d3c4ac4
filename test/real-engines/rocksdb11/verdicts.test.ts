// Each kind of file is damaged in each ordinary way, and `verify` is compared with the engine on a copy of its own.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { json } from "../../cli/harness.ts";
import { openLevelDB } from "../../rocksdb/bundled.ts";
import { randomFrom, type Store, using } from "../../rocksdb/store.ts";
import { keyOf, type Opener, writeHistory } from "../../rocksdb/workload.ts";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { call, LibRocksDB, optionsFrom } from "../librocksdb.ts";

type Random = (limit: number) => number;

const SEEDS = Array.from({ length: Number(process.env.LSMCTL_DAMAGE_SCALE ?? 2) }, (_, i) => i + 1);
const KINDS = [/^CURRENT$/, /^MANIFEST-/, /^OPTIONS-/, /^IDENTITY$/, /\.(sst|ldb)$/, /\.blob$/, /\.log$/];

/** Undefined removes the file. */
const DAMAGE: Record<string, (bytes: Buffer, random: Random) => Uint8Array | undefined> = {
  missing: () => undefined,
  emptied: () => Buffer.alloc(0),
  cut: (bytes, random) => bytes.subarray(0, random(bytes.length)),
  "zero-filled tail": (bytes, random) => bytes.fill(0, random(bytes.length)),
  "zeros appended": (bytes, random) => Buffer.concat([bytes, Buffer.alloc(1 + random(5000))]),
  "flipped byte": (bytes, random) => {
    bytes[random(bytes.length)] ^= 1 << random(8);
    return bytes;
  },
  "text-mode copy": (bytes) => Buffer.from(bytes.toString("latin1").replaceAll("\n", "\r\n"), "latin1"),
};

const rocksDB = (options: string, families?: Record<string, string>) => (path: string) =>
  new LibRocksDB(path, ["disable_auto_compactions=true", options].filter(Boolean).join(";"), families);
const TWO = { default: "", other: "enable_blob_files=true;min_blob_size=8" };
const ENGINES: [string, Opener][] = [
  ["RocksDB", rocksDB("")],
  ["RocksDB with two families and blobs", rocksDB("", TWO)],
  ["RocksDB keeping its logs", rocksDB("avoid_flush_during_recovery=true", TWO)],
  ["RocksDB tracking its logs", rocksDB("track_and_verify_wals_in_manifest=true", TWO)],
  ["RocksDB chaining its logs", rocksDB("track_and_verify_wals=true", TWO)],
  ["RocksDB tolerating only a cut tail", rocksDB("wal_recovery_mode=kTolerateCorruptedTailRecords", TWO)],
  ["RocksDB with absolute consistency", rocksDB("wal_recovery_mode=kAbsoluteConsistency")],
  ["LevelDB", openLevelDB],
];

/** Two runs of the engine. With two families, only one is flushed at the end, which keeps an older log alive. */
async function write(open: Opener, seed: number) {
  const path = temporaryDirectory();
  await using(open(path), (store) => writeHistory(store, seed, { flushes: 2, noCompactions: true }));
  const earlier = copyOf(path);
  await using(open(path), async (store) => {
    await writeHistory(store, seed + 100, { flushes: 1, noCompactions: true });
    await store.flush("default");
    for (let i = 0; i < 30; i++) await store.put(store.families[i % store.families.length], keyOf(i), `last ${i}`);
  });
  return { path, earlier };
}

async function rowsOf(store: Store) {
  const rows: string[] = [];
  for (const family of store.families) rows.push(...(await store.scan(family)).map((row) => `${family} ${row}`));
  return rows;
}

/** Hundreds of copies take far longer to remove once they have reached the disk. */
const discard = (copy: string) => rmSync(dirname(copy), { recursive: true });

/** Undefined if the engine refuses to open or to scan. */
async function engineReads(open: Opener, path: string) {
  const copy = copyOf(path);
  try {
    return await using(open(copy), rowsOf);
  } catch {
    return undefined;
  } finally {
    discard(copy);
  }
}

function* damagedCopies({ path, earlier }: Awaited<ReturnType<typeof write>>, random: Random) {
  for (const kind of KINDS) {
    const names = readdirSync(path).filter((name) => kind.test(name));
    for (const name of kind.test(".log") || names.length === 0 ? names : [names[random(names.length)]]) {
      for (const [how, damage] of Object.entries(DAMAGE)) {
        const original = readFileSync(join(path, name));
        const bytes = damage(Buffer.from(original), random);
        if (bytes && original.equals(bytes)) continue;
        const copy = copyOf(path);
        if (bytes) writeFileSync(join(copy, name), bytes);
        else rmSync(join(copy, name));
        yield { copy, name, how };
      }
    }
  }
  for (const restored of [/^CURRENT$/, /^CURRENT$|^MANIFEST-/]) {
    const copy = copyOf(path);
    for (const name of readdirSync(earlier)) if (restored.test(name)) cpSync(join(earlier, name), join(copy, name));
    yield { copy, name: "CURRENT", how: `stale ${restored}` };
  }
}

it.each(ENGINES)("verify agrees with %s", async (_engine, open) => {
  const disagreements: string[] = [];
  const seen = { passed: 0, refused: 0 };
  for (const seed of SEEDS) {
    const written = await write(open, seed);
    const sound = await engineReads(open, written.path);
    expect((await json("verify", written.path)).status).toBe(0);
    for (const { copy, name, how } of damagedCopies(written, randomFrom(seed))) {
      const { status, trees = [], errors } = await json("verify", copy);
      const rows = await engineReads(open, copy);
      discard(copy);
      const liveRows = trees.reduce((sum, tree) => sum + tree.liveRows, 0);
      const said = [...trees.flatMap((tree) => tree.problems), ...errors.map((error) => error.message)];
      const disagree = (what: string) => disagreements.push(`seed ${seed}, ${name} ${how}: ${what}. ${said[0] ?? ""}`);
      // A scan does not check every checksum, nor notice what lies beyond the size that the MANIFEST gives.
      const beyondScan = /\.(sst|ldb|blob)$/.test(name) && how !== "missing";
      if (errors.some((error) => error.kind === "bug")) disagree("a bug");
      else if (!rows && status === 0) disagree("passed, but the engine refuses");
      else if (rows && status === 0 && liveRows !== rows.length) disagree(`${liveRows} rows, not ${rows.length}`);
      else if (status !== 0 && String(rows) === String(sound) && !beyondScan) disagree("failed, but no row is lost");
      seen.passed += Number(status === 0);
      seen.refused += Number(!rows);
    }
  }
  expect(disagreements).toEqual([]);
  expect(Math.min(seen.passed, seen.refused)).toBeGreaterThan(2 * SEEDS.length);
});

it.each([0, 1])("reads each of BackupEngine's backups as the engine had it, with sharing %i", async (sharing) => {
  const folder = temporaryDirectory();
  const path = temporaryDirectory();
  const options = call("backup_engine_options_create", "p:s", folder);
  call("backup_engine_options_set_share_table_files", "v:pb", options, sharing);
  const backups = call("backup_engine_open_opts", "p:pp!", options, call("create_default_env", "p:"));
  const withBlobs = "enable_blob_files=true;min_blob_size=8";
  const counts: number[] = [];
  for (const seed of [1, 2]) {
    await using(rocksDB(withBlobs)(path), async (store) => {
      await writeHistory(store, seed, { flushes: 2 });
      counts.push(store.scan("default").length);
    });
    const database = call("open", "p:ps!", optionsFrom(withBlobs), path);
    call("backup_engine_create_new_backup", "v:pp!", backups, database);
    call("close", "v:p", database);
  }
  call("backup_engine_close", "v:p", backups);
  const { status, trees } = await json("verify", folder);
  expect([status, trees.map((tree) => tree.liveRows)]).toEqual([0, counts]);
});
