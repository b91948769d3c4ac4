// RocksDB 11 writes under random options. One copy is then left to it, and one is given to lsmctl.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { outgrowManifest } from "../../rocksdb/manifest-edits.ts";
import { randomFrom, using } from "../../rocksdb/store.ts";
import { keyOf, type Opener, randomPlan, rowsIn, writeHistory } from "../../rocksdb/workload.ts";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { compact, load, tryCompact, verify } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";
import { chooser, joined, storageOptions } from "./random-options.ts";

const SCALE = Number(process.env.LSMCTL_DIFFERENTIAL_SCALE ?? 1);
const seeds = (count: number) => Array.from({ length: count * SCALE }, (_, seed) => seed);
const BASE =
  "disable_auto_compactions=true;target_file_size_base=3000;max_bytes_for_level_base=5000;max_bytes_for_level_multiplier=2;level0_file_num_compaction_trigger=3";
const seconds = () => Math.floor(Date.now() / 1000);

/** What the engine reads, once `verify` has found the directory sound and as many rows in it. */
async function verifiedRows(open: Opener, path: string, options: string) {
  const rows = await rowsIn(open, path);
  const verdicts = await verify(path);
  expect(
    verdicts.flatMap(({ problems }) => problems),
    options,
  ).toEqual([]);
  const liveRows = verdicts.reduce((sum, verdict) => sum + verdict.liveRows, 0);
  expect(liveRows, options).toBe(rows.filter((row) => row.startsWith("scan")).length);
  return rows;
}

/** Now and then ingests a table, or holds a snapshot. */
function disturb(store: LibRocksDB, family: string, random: (limit: number) => number) {
  const choice = random(8);
  if (choice === 0) store.ingest(family, [[keyOf(random(400)), "ingested"]]);
  if (choice === 1) store.holdSnapshot();
}

it.each(seeds(24))("leveled and universal: both copies keep the same rows (seed %i)", async (seed) => {
  const random = randomFrom(seed);
  const { oneOf, sometimes } = chooser(random);
  const universal = random(3) === 0;
  const levels = universal ? oneOf(1, 4, 7) : oneOf(3, 4, 7);
  const reverse = sometimes(5, "comparator=rocksdb.ReverseBytewiseComparator");
  const merges = sometimes(3, "merge_operator=stringappend");
  const behind = universal && levels > 1 ? sometimes(3, "cf_allow_ingest_behind=true") : "";
  const options = joined(
    BASE,
    storageOptions(random),
    `num_levels=${levels}`,
    universal
      ? "compaction_style=kCompactionStyleUniversal"
      : `level_compaction_dynamic_level_bytes=${oneOf(true, false)}`,
    `compaction_pri=${oneOf("kByCompensatedSize", "kOldestSmallestSeqFirst", "kMinOverlappingRatio", "kRoundRobin")}`,
    sometimes(4, "avoid_flush_during_recovery=true"),
    reverse,
    merges,
    behind,
  );
  const open = (path: string) => new LibRocksDB(path, options, { default: "", other: "" });
  const workload = {
    merges: !!merges,
    noRangeDeletes: !!reverse,
    noCompactions: universal || !!reverse,
    between: disturb,
  };
  const theirs = temporaryDirectory();
  await using(open(theirs), (store) => writeHistory(store, seed, workload));
  const ours = copyOf(theirs);
  expect((await load(ours))[0].levelFacts.release[0]).toBe(11);
  const compactAll = (store: LibRocksDB) => store.families.map((family) => store.compact(family));

  await using(open(theirs), compactAll);
  const rows = await verifiedRows(open, theirs, options);
  if (random(3) === 0) await outgrowManifest(ours);
  const steps = [
    randomPlan(seed, levels - (behind ? 1 : 0)),
    (path: string) => compact(path),
    (path: string) => compact(path, { strategy: "major" }),
  ];
  let tasks = 0;
  for (const step of steps) {
    for (const { tasksDone } of await step(ours)) tasks += tasksDone;
    expect(await verifiedRows(open, ours, options), options).toEqual(rows);
  }
  expect(tasks).toBeGreaterThan(0);

  for (const path of [ours, theirs]) {
    await using(open(path), async (store) => {
      await writeHistory(store, seed + 1, { ...workload, keys: 40, flushes: 1, perFlush: 20 });
      compactAll(store);
    });
  }
  expect(await verifiedRows(open, ours, options), options).toEqual(await rowsIn(open, theirs));
});

it.each(seeds(24))("FIFO: both copies lose the same rows (seed %i)", async (seed) => {
  const random = randomFrom(seed + 1_000_000);
  const { oneOf, sometimes } = chooser(random);
  const storage = joined(BASE, storageOptions(random));
  const wasLeveled = random(4) === 0;
  const expires = random(3) === 0;
  const fifo = joined(storage, "compaction_style=kCompactionStyleFIFO");
  const source = temporaryDirectory();
  const workload = { flushes: 5, noCompactions: !wasLeveled, between: disturb };
  await using(new LibRocksDB(source, wasLeveled ? storage : fifo), async (store) => {
    await writeHistory(store, seed, workload);
    if (wasLeveled) store.compact("default");
  });
  const border = seconds();
  if (expires) await sleep(2000);
  await using(new LibRocksDB(source, fifo), (store) =>
    writeHistory(store, seed + 1, { ...workload, noCompactions: true }),
  );

  const [{ files, levelFacts }] = await load(source);
  const tableBytes = files.reduce((sum, file) => sum + file.bytes, 0);
  const someOf = (bytes: number) => Math.floor((bytes * (20 + random(110))) / 100);
  const limits = joined(
    `max_table_files_size=${someOf(tableBytes)}`,
    sometimes(2, `max_data_files_size=${someOf(tableBytes + levelFacts.blobBytes)}`),
    sometimes(3, `allow_compaction=true;use_kv_ratio_compaction=${oneOf(true, false)}`),
  );
  const ttl = expires ? `ttl=${seconds() - border - 1}` : sometimes(2, "ttl=0");
  const options = joined(fifo, `compaction_options_fifo={${limits}}`, ttl);
  const open = (path: string) => new LibRocksDB(path, options);
  // Records the options, and flushes the log, whose rows would count towards the limit only in the engine's copy.
  open(source).close();

  const theirs = copyOf(source);
  const start = seconds();
  await using(open(theirs), (store) => {
    // Each call makes one pick.
    for (let picks = 0; picks < files.length; picks++) store.compact("default");
  });
  const end = seconds();
  const rows = await verifiedRows(open, theirs, options);

  // The engine read its clock at some time between those two.
  const outcomes = [];
  for (let now = expires ? start : end; now <= end; now++) {
    const ours = copyOf(source);
    const [{ failure, refusals }] = await tryCompact(ours, { now: `${now}` });
    expect(failure, options).toBeUndefined();
    outcomes.push(await verifiedRows(open, ours, options));
    if (refusals.length === 0) continue;
    // The one departure: the engine's TTL drops level 0 from over older versions, which are then read again.
    expect([wasLeveled, refusals[0].failure.message], options).toEqual([
      true,
      expect.stringContaining("bring back older rows"),
    ]);
    return;
  }
  expect(outcomes.find((outcome) => String(outcome) === String(rows)) ?? outcomes[0], options).toEqual(rows);
});
