// What the tests of the files in examples/ share.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { openSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { afterAll } from "vitest";
import { NOW } from "../greptimedb/home.ts";
import { BIN, lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";

export const example = (name: string) => join(dirname(fixture()), "examples", name);

export async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

const daemons: ChildProcess[] = [];
afterAll(async () => {
  for (const child of daemons.splice(0).reverse()) {
    if (child.exitCode === null && child.kill("SIGKILL")) await once(child, "exit");
  }
});

/** Runs until the test file ends. Its output goes to `log`. */
export function daemon(program: string, args: string[], log: string, env = process.env) {
  const output = openSync(log, "a");
  daemons.push(spawn(program, args, { env, stdio: ["ignore", output, output] }));
}

/** The addresses on which the daemons listen, as /proc spells them. */
export function listeningAddresses() {
  const sockets = daemons.flatMap(({ pid }) =>
    readdirSync(`/proc/${pid}/fd`).flatMap((name) => {
      try {
        return readlinkSync(`/proc/${pid}/fd/${name}`);
      } catch {
        return [];
      }
    }),
  );
  const rows = ["tcp", "tcp6"].flatMap((table) => readFileSync(`/proc/net/${table}`, "utf8").split("\n"));
  const listening = rows
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => fields[3] === "0A" && sockets.includes(`socket:[${fields[9]}]`));
  return [...new Set(listening.map((fields) => fields[1].split(":")[0]))];
}
export const LOOPBACK = "0100007F";

/** A data home, a folder with its saved plan, and an environment whose `lsmctl` first runs `preamble`. */
export function plannedJob(preamble = "") {
  const home = copyOf(fixture("greptimedb", "home"));
  const folder = temporaryDirectory();
  const { trees } = lsmctlJson("plan", home, "-s", "major", "--now", NOW, "--out", join(folder, "plan.json"));
  const launcher = `#!/bin/sh\n${preamble}\nexec "${process.execPath}" "${BIN}" "$@" --now ${NOW}\n`;
  writeFileSync(join(folder, "lsmctl"), launcher, { mode: 0o755 });
  // One table has rows past its TTL, which the plan removes.
  const digests = () =>
    lsmctlJson("verify", home, "--now", NOW, "--exclude", "public.expiring", "--exclude", "shop.orders").trees.map(
      ({ name, digest }) => `${name} ${digest}`,
    );
  const tasks = trees.flatMap((tree) => tree.tasks).length;
  return { home, folder, tasks, digests, env: { ...process.env, PATH: folder + delimiter + process.env.PATH } };
}
