import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { temporaryDirectory } from "../support/files.ts";
import { seeded } from "../support/random.ts";
import { plan } from "../support/run.ts";
import { engineOptions, eventText, historyOf, replayPicks, settled, taskText } from "./levels-engine.ts";
import { LibRocksDB } from "./librocksdb.ts";

const SMALL = {
  "target-file-size-base": "16000",
  "max-bytes-for-level-base": "60000",
  "max-bytes-for-level-multiplier": "3",
};
const DYNAMIC = { ...SMALL, "level-compaction-dynamic-level-bytes": "true" };
const UNIVERSAL = { "compaction-style": "kCompactionStyleUniversal", "target-file-size-base": "64000" };
const CONFIGURATIONS = Object.entries({
  "static targets": SMALL,
  "dynamic targets": DYNAMIC,
  "compensated size": { ...SMALL, "compaction-pri": "kByCompensatedSize" },
  "oldest largest sequence": { ...DYNAMIC, "compaction-pri": "kOldestLargestSeqFirst" },
  "oldest smallest sequence": { ...SMALL, "compaction-pri": "kOldestSmallestSeqFirst" },
  "round robin": { ...SMALL, "compaction-pri": "kRoundRobin" },
  "a tight size limit": { ...SMALL, "max-compaction-bytes": "50000", "ignore-max-compaction-bytes-for-input": "false" },
  universal: UNIVERSAL,
  "universal in one level": { ...UNIVERSAL, "num-levels": "1", "size-ratio": "20", "max-merge-width": "3" },
  "universal by similar size": { ...UNIVERSAL, "stop-style": "kCompactionStopStyleSimilarSize", "size-ratio": "30" },
});

/** A memtable's worth of writes, over a narrow or a wide stretch of the keys. */
async function writeBatch(db, random: () => number, deletes: number, valueBytes = 300) {
  const width = random() < 0.5 ? 2000 : 100_000;
  const first = random() * (100_000 - width);
  const deleting = random() < deletes;
  for (let rows = 20 + random() * 80; rows > 0; rows--) {
    const key = String(Math.floor(first + random() * width)).padStart(6, "0");
    if (deleting && random() < 0.9) await db.delete("default", key);
    else await db.put("default", key, "v".repeat(valueBytes + random() * 100));
  }
}

/** Lets a backlog build up, calls `inspect`, lets the engine work it off, and calls what `inspect` returned. */
async function inBursts(options, bursts: number, deletes: number, inspect?) {
  const path = temporaryDirectory();
  const db = new LibRocksDB(path, `max_background_jobs=2;${engineOptions(options)}`);
  // Zeroed sequences would tie, and the engine breaks ties by an unstable sort.
  if (options["compaction-pri"] === "kOldestSmallestSeqFirst") db.holdSnapshot();
  const random = seeded(5);
  for (let burst = 0; burst < bursts; burst++) {
    db.setOptions("default", { disable_auto_compactions: "true" });
    for (let flushes = 1 + random() * 6; flushes >= 1; flushes--) {
      await writeBatch(db, random, deletes);
      db.flush("default");
    }
    const afterwards = await inspect?.(path, db);
    db.setOptions("default", { disable_auto_compactions: "false" });
    await settled(db, path, "compaction-style" in options);
    await afterwards?.();
  }
  db.setOptions("default", { disable_auto_compactions: "true" });
  db.close();
  return path;
}

describe.each(CONFIGURATIONS)("RocksDB 7.8 with %s", (_title, options) => {
  it("picks what plan says, and has the same pending bytes", async () => {
    let picks = 0;
    await inBursts(options, 12, 0.2, async (path, db) => {
      const [{ tree, tasks, pendingBytes = 0 }] = await plan(path);
      expect(String(pendingBytes)).toBe(db.property("default", "rocksdb.estimate-pending-compaction-bytes"));
      const seen = (await historyOf(tree)).length;
      // The engine turns to bottommost files only when a snapshot is released.
      const first = tasks.find((task) => task.rule !== "bottommost");
      picks += Number(first !== undefined);
      return async () => expect(taskText(first)).toBe(eventText((await historyOf((await plan(path))[0].tree))[seen]));
    });
    expect(picks).toBeGreaterThan(5);
  });
});

// The history does not hold round robin's past cursors.
it.each(CONFIGURATIONS.filter(([title]) => title !== "round robin"))(
  "RocksDB 7.8 with %s makes our first pick at every step of its history",
  async (_title, options) => {
    const { ours, theirs } = await replayPicks(await inBursts(options, 25, 0));
    expect(theirs.length).toBeGreaterThan(30);
    expect(ours).toEqual(theirs);
  },
);

it("RocksDB 10 makes our picks, also inside level 0", async () => {
  const path = temporaryDirectory();
  const db = await openRocksDB(path);
  const random = seeded(5);
  for (let flush = 0; flush < 24; flush++) {
    await writeBatch(db, random, 0, flush < 4 ? 30_000 : 300);
    await db.flush("default");
    while ((await plan(path))[0].tasks.length > 0) await sleep(5);
  }
  await db.close();
  const { ours, theirs, rules } = await replayPicks(path);
  expect(ours).toEqual(theirs);
  expect(rules).toEqual(new Set(["level0", "intra-l0"]));
});

it("LevelDB makes our picks", async () => {
  const path = temporaryDirectory();
  const db = await openLevelDB(path, { compression: false, writeBufferSize: 1 << 20 });
  const random = seeded(5);
  // A flush that lands inside a compaction would look, in the history, as if it had come before the pick.
  const isFlushing = () => readdirSync(path).filter((name) => name.endsWith(".log")).length > 1;
  for (let batch = 0; batch < 150; batch++) {
    await writeBatch(db, random, 0, 5000);
    while (isFlushing() || (await plan(path))[0].tasks.length > 0) await sleep(5);
  }
  await db.close();
  const { ours, theirs, rules } = await replayPicks(path);
  expect(ours).toEqual(theirs);
  expect(rules).toEqual(new Set(["level0", "level-size"]));
});
