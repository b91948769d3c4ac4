// Regions in a bucket: SeaweedFS on loopback, from the prefix that `npm run test:engines` installs or LSMCTL_SEAWEEDFS names.
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { BUCKET, environmentFor, startSeaweed } from "../../test/real-engines/bucket/seaweed.js";
import { fingerprint, ours } from "../greptimedb/contenders.js";
import { manyRegions } from "../greptimedb/many-regions.js";
import { SHAPES, writeMetrics } from "../greptimedb/metrics.js";
import { regionOf } from "../greptimedb/region.js";
import { filesBelow, lsmctl, MIB } from "../harness/bench.js";

const PREFIX = process.env.LSMCTL_SEAWEEDFS || fileURLToPath(new URL("../../.cache/seaweedfs", import.meta.url));
const DELAY_MS = 30;
const ROUNDS = 3;

/** `run(bench, server, slow)`: `slow` is the same server behind the delay. */
const withSeaweed = (run) => async (bench) => {
  const binary = join(PREFIX, "bin/weed");
  assert(existsSync(binary), `${binary} is missing. \`npm run test:engines\` installs it.`);
  const server = await startSeaweed(binary);
  const workerData = { target: server.endpoint, delayMs: DELAY_MS };
  const proxy = new Worker(new URL("../greptimedb/slow-proxy.js", import.meta.url), { workerData });
  const [endpoint] = await once(proxy, "message");
  async function takeCalls() {
    proxy.postMessage("calls");
    return (await once(proxy, "message"))[0];
  }
  try {
    await run(bench, server, { endpoint, takeCalls });
  } finally {
    await proxy.terminate();
    await server.stop();
  }
};

const at = ({ endpoint }, command) => [
  ...["env", "-i"],
  ...Object.entries(environmentFor(endpoint)).flatMap(([name, value]) =>
    /^(AWS_|PATH$|TMPDIR$)/.test(name) ? `${name}=${value}` : [],
  ),
  ...command,
];

function showCalls(what, calls) {
  const kindOf = ({ method, url }) => (url.includes("list-type=2") ? "LIST" : method);
  const kinds = [...new Set(calls.map(kindOf))].map(
    (kind) => `${calls.filter((call) => kindOf(call) === kind).length} ${kind}`,
  );
  const mib = (figure) => (calls.reduce((sum, call) => sum + call[figure], 0) / MIB).toFixed(1);
  console.log(`  ${what}: ${kinds.join(", ")}; ${mib("received")} MiB down, ${mib("sent")} MiB up`);
}

async function merge(bench, server, slow) {
  const input = await bench.input("greptimedb-tsbs", (home) => writeMetrics(home, SHAPES.tsbs));
  const url = (round) => `s3://${BUCKET}/tsbs-${round}`;
  for (let round = 0; round <= ROUNDS; round++) await server.upload(input, `tsbs-${round}`);
  const local = ours({}, "on a disk");
  const compact = (round) => [...local.command(url(round)), "--stopped"];
  let round = 0;
  const inBucket = { label: "in a bucket", readOnly: true, command: () => at(server, compact(round++)) };
  const [onDisk, remote] = await bench.race(input, [local, inBucket], { rounds: ROUNDS });

  for (const [label, command] of [
    ["compact", compact(ROUNDS)],
    ["prune", lsmctl("prune", url(ROUNDS), "--stopped")],
  ]) {
    const delayed = { label: `${label}, ${DELAY_MS} ms a request`, readOnly: true, command: () => at(slow, command) };
    await bench.race(input, [delayed], { rounds: 1 });
    showCalls(label, await slow.takeCalls());
  }

  const folder = mkdtempSync(join(tmpdir(), "lsmctl-bench-"));
  try {
    const merged = join(
      await server.download(`tsbs-${ROUNDS}`, join(folder, "after")),
      relative(input, regionOf(input)),
    );
    assert.equal(fingerprint(merged), onDisk.result);
    await server.upload(input, "plain");
    const startedAt = performance.now();
    await server.download("plain", join(folder, "plain"));
    for (const path of filesBelow(merged, ".parquet")) await server.put("plain-output", readFileSync(path));
    const transfer = (performance.now() - startedAt) / 1000;
    console.log(`  the same bytes down and up with the SDK alone: ${transfer.toFixed(2)} s`);
    bench.target("time in a bucket", remote.wall, "<=", 1.5 * onDisk.wall + transfer, "s");
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function stats(bench, server, slow) {
  const input = await manyRegions(bench, 1000);
  await server.upload(join(input, "data"), "many/data");
  const command = () => at(slow, lsmctl("stats", `s3://${BUCKET}/many`, "--json"));
  const [{ wall, stdout }] = await bench.race(input, [{ label: "stats", readOnly: true, command }], { rounds: ROUNDS });
  assert.equal(JSON.parse(stdout).trees.length, 1000);
  const calls = await slow.takeCalls();
  const ofOneRun = calls.slice(0, calls.length / ROUNDS);
  showCalls("stats", ofOneRun);
  // One request at a time would take at least the sum of the delays, which is minutes.
  bench.target("times as fast as the delays in a row", (ofOneRun.length * DELAY_MS) / 1000 / wall, ">=", 20);
}

export const cases = [
  { name: "bucket-tsbs", title: "the greptimedb-tsbs merge in a bucket on loopback", run: withSeaweed(merge) },
  {
    name: "bucket-stats",
    title: `stats on 1,000 regions, ${DELAY_MS} ms added to each request`,
    run: withSeaweed(stats),
  },
];
