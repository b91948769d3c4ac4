// A SeaweedFS with its S3 gateway, on loopback and without telemetry. The benchmarks use it too.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { paginateListObjectsV2, S3 } from "@aws-sdk/client-s3";

export const BUCKET = "lsmctl-test";
export const CREDENTIALS = { accessKeyId: "test-access-key-7f3a", secretAccessKey: "test-secret-key-91c2" };

/** The environment of a process that may reach this endpoint and nothing else: no profile, role or instance metadata. */
export function environmentFor(endpoint) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(AWS_|LSMCTL_S3_)|_proxy$/i.test(name));
  return {
    ...Object.fromEntries(inherited),
    AWS_ENDPOINT_URL: endpoint,
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
    AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
  };
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function inLanes(items, work) {
  const queue = items.values();
  const lane = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: 16 }, lane));
}

export async function startSeaweed(binary) {
  process.env.AWS_EC2_METADATA_DISABLED = "true";
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const folder = mkdtempSync(join(tmpdir(), "lsmctl-seaweed-"));
  const credentials = [{ accessKey: CREDENTIALS.accessKeyId, secretKey: CREDENTIALS.secretAccessKey }];
  const identities = [{ name: "test", credentials, actions: ["Admin", "Read", "Write", "List"] }];
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));
  const names = ["s3", "master", "volume", "filer"].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);
  const ports = await freePorts(names.length);
  const args = [
    `-logdir=${folder}`,
    ...["server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3.port.iceberg=0"],
    ...["-master.peers=none", "-master.volumeSizeLimitMB=1024", "-volume.max=64", "-volume.minFreeSpace=0"],
    ...[`-dir=${folder}`, "-s3.config=s3.json", "-s3.localSocket=s3.sock", "-filer.localSocket=filer.sock"],
    ...names.map((name, at) => `-${name}=${ports[at]}`),
  ];
  const server = spawn(binary, args, { cwd: folder, stdio: "ignore" });
  const closed = once(server, "close");
  const kill = () => server.kill("SIGKILL");
  process.once("exit", kill);
  const endpoint = `http://127.0.0.1:${ports[0]}`;
  const s3 = new S3({
    endpoint,
    region: "us-east-1",
    forcePathStyle: true,
    credentials: { ...CREDENTIALS },
    maxAttempts: 8,
  });
  const put = (Key, Body) => s3.putObject({ Bucket: BUCKET, Key, Body });
  const get = async (Key) =>
    Buffer.from(await (await s3.getObject({ Bucket: BUCKET, Key })).Body.transformToByteArray());

  async function stop() {
    s3.destroy();
    kill();
    await closed;
    // It makes these wherever its other files are.
    for (const [at, name] of names.entries())
      rmSync(`/tmp/seaweedfs-${name.split(".")[0]}-grpc-${ports[at]}.sock`, { force: true });
    rmSync(folder, { recursive: true, force: true });
  }

  /** The size of each object, by its key below the root. */
  async function sizes(root) {
    const found = {};
    for await (const { Contents = [] } of paginateListObjectsV2({ client: s3 }, { Bucket: BUCKET, Prefix: `${root}/` }))
      for (const { Key, Size } of Contents) if (!Key.endsWith("/")) found[Key.slice(root.length + 1)] = Size;
    return found;
  }

  async function upload(directory, root) {
    const files = readdirSync(directory, { recursive: true }).filter((name) =>
      statSync(join(directory, name)).isFile(),
    );
    await inLanes(files, (name) => put(`${root}/${name}`, readFileSync(join(directory, name))));
  }

  async function download(root, directory) {
    await inLanes(Object.keys(await sizes(root)), async (name) => {
      mkdirSync(dirname(join(directory, name)), { recursive: true });
      writeFileSync(join(directory, name), await get(`${root}/${name}`));
    });
    return directory;
  }

  for (let tries = 0; ; tries++) {
    await s3.createBucket({ Bucket: BUCKET }).catch(() => {});
    if (await put("ready", "yes").catch(() => false)) break;
    if (tries === 300 || server.exitCode !== null) {
      await stop();
      throw new Error(`${binary} did not start`);
    }
    await setTimeout(200);
  }
  const remove = (Key) => s3.deleteObject({ Bucket: BUCKET, Key });
  return { endpoint, s3, put, get, remove, sizes, upload, download, stop };
}
