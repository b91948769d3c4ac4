import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { temporaryDirectory } from "../support/files.ts";

export const BINARY = process.env.GREPTIME_BIN;

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

type Sql = (statement: string) => Promise<unknown[][]>;
type Storage = Record<string, string | boolean>;

const NO_OTHER_PROTOCOLS = `[mysql]
  enable = false
  [postgres]
  enable = false`;

const storageIn = (home: string, storage: Storage) => `[storage]
  ${Object.entries({ data_home: home, ...storage })
    .map(([name, value]) => `${name} = ${JSON.stringify(value)}`)
    .join("\n")}
  [[region_engine]]
  [region_engine.mito]
  min_compaction_interval = "1000d"`;

const freePorts = async () => ({ http: await freePort(), grpc: await freePort() });

function sqlAt(port: number): Sql {
  return async (statement) => {
    const response = await fetch(`http://127.0.0.1:${port}/v1/sql?db=public`, {
      method: "POST",
      body: new URLSearchParams({ sql: statement }),
    });
    const body = await response.json();
    if (!response.ok) throw new Error(`${statement}: ${JSON.stringify(body)}`);
    return body.output[0].records?.rows ?? [];
  };
}

/** One process on loopback, with telemetry off, from when `probe` succeeds and for as long as `use` takes. */
async function withProcess<T>(role: string, { http, grpc }, settings: string, probe, use: () => Promise<T>) {
  const config = join(temporaryDirectory(), "server.toml");
  writeFileSync(
    config,
    `enable_telemetry = false
    ${settings}
    [http]
    addr = "127.0.0.1:${http}"
    [grpc]
    bind_addr = "127.0.0.1:${grpc}"
    server_addr = "127.0.0.1:${grpc}"`,
  );
  const server = spawn(BINARY, [role, "start", "-c", config], {
    cwd: temporaryDirectory(),
    stdio: ["ignore", "ignore", "inherit"],
  });
  const stopped = once(server, "close");
  try {
    for (let tries = 0; !(await probe().catch(() => false)); tries++) {
      if (tries === 600 || server.exitCode !== null) throw new Error(`${BINARY} ${role} did not start`);
      await setTimeout(100);
    }
    return await use();
  } finally {
    server.kill("SIGTERM");
    await stopped;
  }
}

/** Runs a standalone server, with its own compaction off, for as long as `use` takes. */
export async function withServer<T>(home: string, use: (sql: Sql, grpcPort: number) => Promise<T>, storage = {}) {
  const ports = await freePorts();
  const sql = sqlAt(ports.http);
  const settings = `${NO_OTHER_PROTOCOLS}\n${storageIn(home, storage)}`;
  return withProcess(
    "standalone",
    ports,
    settings,
    () => sql("SELECT 1"),
    () => use(sql, ports.grpc),
  );
}

/**
 * Only a cluster collects garbage. Its metasrv keeps the catalog in memory for as long as `use` takes, and each call of
 * `serve` runs its one datanode and a frontend.
 */
export async function withCluster(home: string, storage: Storage, use: (serve) => Promise<void>) {
  const [meta, datanode, frontend] = [await freePorts(), await freePorts(), await freePorts()];
  const isUp =
    ({ http }) =>
    () =>
      fetch(`http://127.0.0.1:${http}/health`);
  const client = `[meta_client]\nmetasrv_addrs = ["127.0.0.1:${meta.grpc}"]`;
  const collecting = `gc = { enable = true, lingering_time = "0s" }`;
  const ofDatanode = `node_id = 1\nrequire_lease_before_startup = true\n${client}\n${storageIn(home, storage)}\n${collecting}`;
  const sql = sqlAt(frontend.http);
  const serve = (work: (sql: Sql) => Promise<unknown>) =>
    withProcess("datanode", datanode, ofDatanode, isUp(datanode), () =>
      withProcess(
        "frontend",
        frontend,
        `${client}\n${NO_OTHER_PROTOCOLS}`,
        () => sql("SELECT 1"),
        () => work(sql),
      ),
    );
  const ofMetasrv = `backend = "memory_store"\nstore_addrs = []\n[gc]\nenable = true`;
  await withProcess("metasrv", meta, ofMetasrv, isUp(meta), () => use(serve));
}
