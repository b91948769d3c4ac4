// Commands that read metadata only: large listings, many regions, and start-up.

import { closeSync, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import koffi from "koffi";
import { manyRegions } from "../greptimedb/many-regions.js";
import { filesBelow, lsmctl } from "../harness/bench.js";

const HOME = fileURLToPath(new URL("../../fixtures/greptimedb/home", import.meta.url));
const CPU_REGION = join(HOME, "data/greptime/public/1024/1024_0000000000");
const POSIX_FADV_DONTNEED = 4;
const START = 1_790_812_800;

const key = (position) => `k${String(position).padStart(9, "0")}`;
const size = (i) => 1_000_000 + ((i * 7919) % 9000) * 1000;

/** For each family of strategies, file `i` of `n`: beside its neighbours, or overlapping every other file. */
const FAMILIES = {
  windows: {
    strategies: ["twcs", "swcs --window 3600", "major", "twcs-tiered", "stcs", "ics", "dtcs"],
    file: (i, n, piled) => ({
      minTime: START + (piled ? i : i * 600),
      maxTime: START + (piled ? n + (i % 600) : i * 600 + 900),
    }),
  },
  levels: {
    strategies: ["leveled", "universal", "fifo --force", "lcs", "major"],
    file: (i, n, piled) => {
      const level = piled ? 0 : 1 + (i % 4);
      return {
        level,
        minKey: key(i),
        maxKey: key(piled ? n + i : i + 3),
        minSequence: 10 * i + 1,
        maxSequence: 10 * i + 9,
      };
    },
  },
  versions: {
    strategies: ["size-tiered"],
    file: (i, _n, piled) => ({ minVersion: i, maxVersion: i, segments: piled ? 5 : 1 }),
  },
};

function listing(bench, family, n, piled) {
  return bench.input(`listing-${family}-${n}${piled ? "-piled" : ""}`, (directory) => {
    const files = Array.from({ length: n }, (_, i) => ({
      id: `f${i}`,
      bytes: size(i),
      ...FAMILIES[family].file(i, n, piled),
    }));
    writeFileSync(join(directory, "manifest.json"), JSON.stringify({ timeUnit: "s", files }));
  });
}

async function planListings(bench) {
  for (const [family, { strategies }] of Object.entries(FAMILIES)) {
    const contenders = [];
    for (const strategy of strategies) {
      for (const [n, piled] of [
        [10_000, false],
        [100_000, false],
        [10_000, true],
        [100_000, true],
      ]) {
        contenders.push({
          label: `${strategy}, ${n} files${piled ? ", all overlapping" : ""}`,
          input: await listing(bench, family, n, piled),
          readOnly: true,
          command: (directory) => lsmctl("plan", directory, "--now", START, "--strategy", ...strategy.split(" ")),
        });
      }
    }
    const results = await bench.race(undefined, contenders, { rounds: 1 });
    const large = results.filter((_result, i) => i % 2 === 1);
    bench.target(`${family}: slowest plan of 100,000 files`, Math.max(...large.map(({ wall }) => wall)), "<", 2, "s");
    bench.target(
      `${family}: worst growth for ten times the files`,
      Math.max(...large.map(({ wall }, i) => wall / results[2 * i].wall)),
      "<=",
      11,
      "times",
    );
  }
}

/** The contender after its input's pages have been dropped. The folders' entries stay cached. */
function withColdCache({ label, command, ...contender }) {
  const advise = koffi.load(null).func("int posix_fadvise(int, long, long, int)");
  const afterDropping = (home) => {
    for (const path of [".json", ".parquet"].flatMap((ending) => filesBelow(home, ending))) {
      const descriptor = openSync(path);
      advise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
      closeSync(descriptor);
    }
    return command(home);
  };
  return { ...contender, label: `${label}, cold`, command: afterDropping };
}

async function statsOnRegions(bench) {
  const contenders = [];
  for (const count of [500, 5000]) {
    contenders.push({
      label: `stats, ${count} regions`,
      input: await manyRegions(bench, count),
      readOnly: true,
      command: (home) => lsmctl("stats", home),
    });
  }
  // Each SST is shorter than the range in which a footer is looked for, so both read the same bytes.
  const cat = (home) => ["sh", "-c", 'find "$0" -type f -exec cat {} + >/dev/null', join(home, "data")];
  const peer = { ...contenders[1], label: "find and cat, 5000 regions", command: cat };
  const [small, large, plain] = await bench.race(undefined, [...contenders, peer]);
  bench.target("stats over cat on the same files", large.wall / plain.wall, "<=", 2, "times");
  if (process.platform === "linux") {
    const [cold, coldPlain] = await bench.race(undefined, [contenders[1], peer].map(withColdCache));
    bench.target("the same with a cold page cache", cold.wall / coldPlain.wall, "<=", 2, "times");
  }
  bench.target("stats on 5,000 regions", large.wall, "<", 5, "s");
  bench.target("growth for ten times the regions", large.wall / small.wall, "<=", 11, "times");
}

async function startUp(bench) {
  // Loading extra certificates would triple the peer's time, and flatter the ratio.
  delete process.env.NODE_EXTRA_CA_CERTS;
  const contenders = [
    { label: "lsmctl plan", readOnly: true, command: (region) => lsmctl("plan", region) },
    { label: "node -e 0", readOnly: true, command: () => [process.execPath, "-e", "0"] },
  ];
  const [ours, bare] = await bench.race(CPU_REGION, contenders, { rounds: 21 });
  bench.target("plan on a small region, against node -e 0", ours.wall / bare.wall, "<=", 4, "times");
}

export const cases = [
  { name: "planning-listings", title: "plan on listings of 100,000 files", run: planListings },
  { name: "planning-regions", title: "stats on 5,000 regions", run: statsOnRegions },
  { name: "planning-start-up", title: "start-up", run: startUp },
];
