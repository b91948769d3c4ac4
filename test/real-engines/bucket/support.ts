import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll } from "vitest";
import { json } from "../../cli/harness.ts";
import { liveRows } from "../../greptimedb/oracle.ts";
import { BIN } from "../../support/cli.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { condaPackage } from "../conda.ts";
import { startProxy } from "./proxy.js";
import { BUCKET, environmentFor, startSeaweed } from "./seaweed.js";

export const isWrite = ({ method }) => method !== "GET" && method !== "HEAD";
export const isCommit = ({ method, url }) => method === "PUT" && url.includes("/manifest/");
export const isListing = ({ url }) => url.includes("list-type=2");

/** A SeaweedFS for the test file. Commands, in this process or spawned, reach it or a proxy of it and nothing else. */
export function useBucket() {
  const original = { ...process.env };
  const proxies = [];
  let roots = 0;
  function pointAt(endpoint: string) {
    const environment = environmentFor(endpoint);
    for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
    Object.assign(process.env, environment);
  }
  const bucket = {
    server: undefined,
    /** Copies a folder to a new root, whose name has to be escaped in requests, or to `below` in it. */
    async holding(directory?: string, below = "") {
      const root = `root ${++roots} (é+%)`;
      if (directory) await bucket.server.upload(directory, join(root, below));
      const copy = () => bucket.server.download(root, temporaryDirectory());
      return {
        root,
        url: `s3://${BUCKET}/${root}`,
        copy,
        sizes: () => bucket.server.sizes(root),
        names: async (pattern: RegExp) =>
          Object.keys(await bucket.server.sizes(root)).filter((name) => pattern.test(name)),
        /** As DuckDB reads them from a download. */
        rows: async (region: string, mode = "last_row") => liveRows(join(await copy(), region), mode),
      };
    },
    /** Later commands of this test go through a proxy. Returns its record of their requests. */
    async through(tamper?) {
      const proxy = await startProxy(bucket.server.endpoint, tamper);
      proxies.push(proxy);
      pointAt(proxy.endpoint);
      return proxy.calls;
    },
    direct: () => pointAt(bucket.server.endpoint),
  };
  beforeAll(async () => {
    bucket.server = await startSeaweed(condaPackage("seaweedfs", "LSMCTL_SEAWEEDFS", "seaweedfs").install("bin/weed"));
    bucket.direct();
  });
  afterEach(() => {
    for (const proxy of proxies.splice(0)) proxy.stop();
    bucket.direct();
  });
  afterAll(async () => {
    await bucket.server?.stop();
    for (const name of Object.keys(process.env)) delete process.env[name];
    Object.assign(process.env, original);
  });
  return bucket;
}

/** Runs a command that has to succeed. */
export async function done(...args: string[]) {
  const result = await json(...args);
  if (result.status !== 0) throw new Error(`lsmctl ${args.join(" ")}: ${result.errors.map(({ message }) => message)}`);
  return result;
}

/** The built command in a process of its own. */
export function start(args: string[], env = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { env: { ...process.env, ...env } });
  const ended = Promise.all([once(child, "close"), text(child.stdout), text(child.stderr)]);
  return { child, ended: ended.then(([[status, signal], stdout, stderr]) => ({ status, signal, stdout, stderr })) };
}
