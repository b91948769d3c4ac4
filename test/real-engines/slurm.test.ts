// examples/compact.sbatch on a cluster of two nodes, made of Debian's slurmctld, slurmd and munge.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { lookup } from "node:dns/promises";
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { daemon, example, freePorts, LOOPBACK, listeningAddresses, plannedJob } from "./schedulers.ts";

const eventually = <T>(check: () => T) => vi.waitFor(check, { timeout: 120_000, interval: 100 });

/** Returns what runs a Slurm command against it. */
async function startCluster(base: NodeJS.ProcessEnv, cwd: string) {
  const folder = temporaryDirectory();
  const at = (name: string) => join(folder, name);
  const [controller, ...ports] = await freePorts(3);
  const { username } = userInfo();
  // munged refuses a socket that some users could not reach.
  chmodSync(folder, 0o755);
  for (const name of ["state", "n1", "n2"]) mkdirSync(at(name));
  writeFileSync(at("key"), randomBytes(128), { mode: 0o600 });
  writeFileSync(
    at("slurm.conf"),
    `ClusterName=test
    SlurmctldHost=${hostname().split(".")[0]}(127.0.0.1)
    SlurmctldPort=${controller}
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
    SlurmUser=${username}
    SlurmdUser=${username}
    AuthInfo=socket=${at("munge")},cred_expire=5
    StateSaveLocation=${at("state")}
    SlurmdSpoolDir=${at("%n")}
    SlurmctldPidFile=${at("slurmctld.pid")}
    SlurmdPidFile=${at("%n.pid")}
    MailProg=/bin/true
    MpiDefault=none
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SchedulerParameters=sched_interval=1,batch_sched_delay=0
    SlurmdParameters=config_overrides
    ${ports.map((port, i) => `NodeName=n${i + 1} NodeHostname=n${i + 1} NodeAddr=127.0.0.1 Port=${port} CPUs=8 RealMemory=8192`).join("\n")}
    PartitionName=all Nodes=n1,n2 Default=YES State=UP`.replace(/^ +/gm, ""),
  );
  const env = { ...base, PATH: `${base.PATH}:/usr/sbin`, SLURM_CONF: at("slurm.conf") };
  const files = ["key", "pid", "seed"].map((kind) => `--${kind}-file=${at(kind)}`);
  daemon("munged", ["--foreground", `--socket=${at("munge")}`, ...files], at("log"), env);
  await eventually(() => expect(existsSync(at("munge")), readFileSync(at("log"), "utf8")).toBe(true));
  daemon("slurmctld", ["-D"], at("log"), env);
  for (const node of ["n1", "n2"]) daemon("slurmd", ["-D", "-N", node], at("log"), env);
  const slurm = (program: string, ...args: string[]) =>
    execFileSync(program, args, { env, cwd, encoding: "utf8" }).trim();
  await eventually(() => expect(slurm("sinfo", "-h", "-o", "%D %t"), readFileSync(at("log"), "utf8")).toBe("2 idle"));
  return slurm;
}

it("runs the array job on two nodes, with one task killed and requeued, and one submitted late", async ({ skip }) => {
  // Slurm listens on every interface, or else on the address of the host's name.
  const own = await lookup(hostname(), 4).catch(() => undefined);
  skip(own?.address !== "127.0.0.1", "the host's name is not 127.0.0.1, so Slurm could not be kept to loopback");
  // The first attempt at part 2 is slow enough to be caught half-way.
  const { home, folder, tasks, digests, env } = plannedJob(`
    echo "$SLURMD_NODENAME" >>nodes
    if [ "$SLURM_ARRAY_TASK_ID.$SLURM_RESTART_COUNT" = 2. ]; then
      echo $$ >victim
      set -- "$@" --rate-limit 20KB --threads 1
    fi`);
  const before = digests();
  const slurm = await startCluster(env, folder);
  expect(listeningAddresses()).toEqual([LOOPBACK]);
  const results = join(folder, "results");
  const submit = (array: string) =>
    slurm("sbatch", "--parsable", `--array=${array}`, example("compact.sbatch"), "4", "plan.json", "results");
  const drained = () => eventually(() => expect(slurm("squeue", "-h")).toBe(""));
  const left = (part: string) =>
    lsmctlJson("compact", "--plan", join(folder, "plan.json"), "--part", part, "--dry-run").trees.flatMap(
      (tree) => tree.tasks,
    ).length;

  const planned = left("2/4");
  const job = submit("1-3");
  // A dry run that meets a commit may fail, and is then tried again.
  await eventually(() => expect(left("2/4")).toBeLessThan(planned));
  process.kill(Number(readFileSync(join(folder, "victim"), "utf8")), "SIGKILL");
  await drained();
  expect(left("2/4")).toBeGreaterThan(0);
  expect(lsmctl("sum", results)).toMatchObject({ status: 1, stderr: expect.stringContaining("parts 2,4 have no") });

  slurm("scontrol", "requeue", `${job}_2`);
  submit("4");
  await drained();
  const sum = lsmctlJson("sum", results);
  expect(sum).toMatchObject({ complete: true, parts: 4, missing: [], failed: [], mismatched: [] });
  expect(sum.tasksUncounted).toBeGreaterThan(0);
  expect(sum.tasksDone + sum.tasksUncounted).toBe(tasks);
  expect(readdirSync(results).filter((name) => /^2\.\d+\.[01]\.json$/.test(name))).toHaveLength(2);
  expect(new Set(readFileSync(join(folder, "nodes"), "utf8").trim().split("\n"))).toEqual(new Set(["n1", "n2"]));
  expect(digests()).toEqual(before);
  expect(readdirSync(home, { recursive: true }).filter((name) => name.includes(".lsmctl"))).toEqual([]);
});
