// examples/compact-job.yaml through a real API server's dry run. There is no kubelet, so no pod is run.
import { execFileSync } from "node:child_process";
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { beforeAll, expect, it, vi } from "vitest";
import { lsmctlJson } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { condaPackage } from "./conda.ts";
import { daemon, example, freePorts, LOOPBACK, listeningAddresses, plannedJob } from "./schedulers.ts";

const MANIFEST = readFileSync(example("compact-job.yaml"), "utf8");
const JOBS = "/apis/batch/v1/namespaces/default/jobs?dryRun=All&fieldValidation=Strict";
const folder = temporaryDirectory();
const at = (name: string) => join(folder, name);
const token = randomUUID();
let port: number;

async function ask(path: string, yaml?: string) {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/yaml" };
  const ca = readFileSync(at("apiserver.crt"));
  const sent = request({ host: "127.0.0.1", port, path, method: yaml ? "POST" : "GET", headers, ca }).end(yaml);
  const [response] = await once(sent, "response");
  return { status: response.statusCode, body: await text(response) };
}

beforeAll(async () => {
  const etcd = condaPackage("etcd", "LSMCTL_ETCD", "etcd").install("bin/etcd");
  const server = condaPackage("kubernetes-server=1.34", "LSMCTL_KUBERNETES", "kubernetes").install(
    "bin/kube-apiserver",
  );
  const [secure, ...others] = await freePorts(3);
  const [client, peer] = others.map((each) => `http://127.0.0.1:${each}`);
  port = secure;
  const flags = (values: object) => Object.entries(values).map(([name, value]) => `--${name}=${value}`);
  const etcdFlags = flags({
    "data-dir": at("etcd"),
    "listen-client-urls": client,
    "advertise-client-urls": client,
    "listen-peer-urls": peer,
    "initial-advertise-peer-urls": peer,
    "initial-cluster": `default=${peer}`,
  });
  daemon(etcd, etcdFlags, at("log"));
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  writeFileSync(at("key"), privateKey.export({ type: "pkcs1", format: "pem" }));
  writeFileSync(at("tokens"), `${token},tester,1,system:masters\n`);
  const serverFlags = flags({
    "etcd-servers": client,
    "bind-address": "127.0.0.1",
    "advertise-address": "127.0.0.1",
    "endpoint-reconciler-type": "none",
    "secure-port": port,
    "cert-dir": folder,
    "token-auth-file": at("tokens"),
    "authorization-mode": "RBAC",
    "service-cluster-ip-range": "10.0.0.0/24",
    "service-account-issuer": `https://127.0.0.1:${port}`,
    "service-account-key-file": at("key"),
    "service-account-signing-key-file": at("key"),
  });
  daemon(server, serverFlags, at("log"));
  const isUp = async () =>
    expect((await ask("/api/v1/namespaces/default")).status, readFileSync(at("log"), "utf8").slice(-2000)).toBe(200);
  await vi.waitFor(isUp, { timeout: 120_000, interval: 250 });
  expect(listeningAddresses()).toEqual([LOOPBACK]);
});

it.each([
  ["backoffLimitPerIndex:", "backofLimitPerIndex:", 400],
  ["completionMode: Indexed", "completionMode: NonIndexed", 422],
])("would refuse the Job if %s were %s", async (right, wrong, status) => {
  expect((await ask(JOBS, MANIFEST.replace(right, wrong))).status).toBe(status);
});

it("accepts the Job, whose command, run here for each index, finishes a plan", async () => {
  const { status, body } = await ask(JOBS, MANIFEST);
  expect(status, body).toBe(201);
  const { completions, template } = JSON.parse(body).spec;
  const [{ command, env: variables }] = template.spec.containers;
  expect(variables).toContainEqual({ name: "PARTS", value: String(completions) });

  const job = plannedJob();
  for (const index of [0, 1]) {
    const own = { PARTS: "2", JOB_FOLDER: job.folder, POD: `pod-${index}`, JOB_COMPLETION_INDEX: String(index) };
    execFileSync(command[0], command.slice(1), { env: { ...job.env, ...own }, stdio: "pipe" });
  }
  expect(lsmctlJson("sum", join(job.folder, "results"))).toMatchObject({ complete: true, tasksDone: job.tasks });
});
