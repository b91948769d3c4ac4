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

/** Runs a server on loopback, with telemetry and its own compaction off, for as long as `use` takes. */
export async function withServer<T>(
  home: string,
  use: (sql: (statement: string) => Promise<unknown[][]>, grpcPort: number) => Promise<T>,
  storage: Record<string, string | boolean> = {},
) {
  const [http, grpc, config] = [await freePort(), await freePort(), join(temporaryDirectory(), "server.toml")];
  writeFileSync(
    config,
    `enable_telemetry = false
    [http]
    addr = "127.0.0.1:${http}"
    [grpc]
    bind_addr = "127.0.0.1:${grpc}"
    server_addr = "127.0.0.1:${grpc}"
    [mysql]
    enable = false
    [postgres]
    enable = false
    [storage]
    data_home = ${JSON.stringify(home)}
    ${Object.entries(storage)
      .map(([name, value]) => `${name} = ${JSON.stringify(value)}`)
      .join("\n")}
    [[region_engine]]
    [region_engine.mito]
    min_compaction_interval = "1000d"`,
  );
  const server = spawn(BINARY, ["standalone", "start", "-c", config], {
    cwd: temporaryDirectory(),
    stdio: ["ignore", "ignore", "inherit"],
  });
  const stopped = once(server, "close");
  async function sql(statement: string) {
    const response = await fetch(`http://127.0.0.1:${http}/v1/sql?db=public`, {
      method: "POST",
      body: new URLSearchParams({ sql: statement }),
    });
    const body = await response.json();
    if (!response.ok) throw new Error(`${statement}: ${JSON.stringify(body)}`);
    return body.output[0].records?.rows ?? [];
  }
  try {
    for (let tries = 0; !(await sql("SELECT 1").catch(() => false)); tries++) {
      if (tries === 600 || server.exitCode !== null) throw new Error(`${BINARY} did not start`);
      await setTimeout(100);
    }
    return await use(sql, grpc);
  } finally {
    server.kill("SIGTERM");
    await stopped;
  }
}
