import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { showResults } from "./tables.js";

export { MIB } from "./tables.js";

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const CACHE = inProject(".cache/bench");
const SAMPLED_THREADS = 4;
const COMPARISONS = { ">=": (a, b) => a >= b, "<=": (a, b) => a <= b, "<": (a, b) => a < b };

/** The command line that runs a script of this project. */
export const script = (path, ...args) => [process.execPath, inProject(path), ...args.map(String)];
export const lsmctl = (...args) => script("bin/lsmctl.js", ...args);
export const withOpenFiles = (limit, command) => ["sh", "-c", `ulimit -n ${limit} && exec "$@"`, "sh", ...command];

/** The contender confined to one core, where its compiler, collector and writes cannot use another. None off Linux. */
export const onOneCore = ({ label, command, ...contender }) =>
  process.platform === "linux"
    ? [{ ...contender, label: `${label} on one core`, command: (path) => ["taskset", "-c", "0", ...command(path)] }]
    : [];

export const filesBelow = (directory, ending) =>
  readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(directory, name))
    .sort();
export const bytesBelow = (directory, ending) =>
  filesBelow(directory, ending).reduce((sum, path) => sum + statSync(path).size, 0);

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function measure(command) {
  const [program, ...args] = script("bench/harness/measure.js", ...command);
  // With this set, Node spends some 50 ms on certificates before it runs anything.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const options = { env, stdio: ["ignore", "pipe", "pipe", "pipe"], encoding: "utf8", maxBuffer: 1 << 30 };
  const { status, stdout, stderr, output } = spawnSync(program, args, options);
  if (status !== 0) throw new Error(`${command.join(" ")} exited with ${status}\n${stderr}${stdout.slice(0, 2000)}`);
  return { ...JSON.parse(output[3]), stdout };
}

/** Synced, so that a contender's own syncs do not wait for the copy. */
function freshCopy(input) {
  const copy = join(CACHE, `copy-${process.pid}`);
  cpSync(input, copy, { recursive: true, preserveTimestamps: true });
  spawnSync("sync", process.platform === "linux" ? ["-f", copy] : []);
  return copy;
}

/** What a case is given. */
export class Bench {
  targets = [];
  #rounds;

  constructor(rounds) {
    this.#rounds = rounds;
  }

  /** A directory that `build(directory)` fills the first time. Change the name when what it builds changes. */
  async input(name, build) {
    const path = join(CACHE, name);
    if (existsSync(path)) return path;
    console.log(`  building ${name}, once`);
    const unfinished = `${path}.unfinished`;
    rmSync(unfinished, { recursive: true, force: true });
    mkdirSync(unfinished, { recursive: true });
    await build(unfinished);
    renameSync(unfinished, path);
    return path;
  }

  /**
   * Runs the contenders in turn as whole processes, round after round, each on a fresh copy of its input. Prints and
   * returns `{ wall, cpu, peak, output, result, stdout }` for each, in seconds and bytes. A contender has:
   * - `label`, and `command(directory)`: the program and its arguments;
   * - optionally `output(directory)`: the bytes that it wrote;
   * - optionally `result(directory, stdout)`: text that has to be the same for all who give it on one input;
   * - optionally `seconds(stdout)`: the time that counts in place of the whole process's, for a server;
   * - optionally an `input` of its own, and `readOnly` to do without the copy.
   */
  async race(input, contenders, { rounds = this.#rounds } = {}) {
    const runs = contenders.map(() => []);
    const agreed = new Map();
    for (let round = 0; round < rounds; round++) {
      for (const [at, { input: own = input, ...contender }] of contenders.entries()) {
        const directory = contender.readOnly ? own : freshCopy(own);
        try {
          const run = measure(contender.command(directory));
          run.wall = contender.seconds?.(run.stdout) ?? run.wall;
          const result = round === 0 ? await contender.result?.(directory, run.stdout) : undefined;
          runs[at].push({ ...run, result, output: await contender.output?.(directory) });
          if (result === undefined) continue;
          if (!agreed.has(own)) agreed.set(own, result);
          if (result !== agreed.get(own)) throw new Error(`${contender.label} gives ${result}, not ${agreed.get(own)}`);
        } finally {
          if (!contender.readOnly) rmSync(directory, { recursive: true });
        }
      }
    }
    const results = runs.map((own, at) => ({
      ...own[0],
      label: contenders[at].label,
      wall: median(own.map((run) => run.wall)),
      cpu: median(own.map((run) => run.cpu)),
      stolen: median(own.map((run) => run.stolen)),
      peak: Math.max(...own.map((run) => run.peak)),
    }));
    console.log(showResults(results));
    return results;
  }

  /**
   * Records the share of lsmctl's CPU time that more cores would not spread: that of its main thread, and what its busiest
   * worker does beyond the usual one. `command(directory, threads)` gives the command line. It needs Linux, but not the cores.
   */
  async serialShare(input, command) {
    if (process.platform !== "linux") return;
    const sampled = (directory) => script("bench/harness/thread-times.js", ...command(directory, SAMPLED_THREADS));
    const contender = { label: `lsmctl, --threads ${SAMPLED_THREADS}`, command: sampled };
    const [{ stdout }] = await this.race(input, [contender], { rounds: 1 });
    const [main, ...others] = JSON.parse(stdout);
    const workers = others.toSorted((a, b) => b - a).slice(0, SAMPLED_THREADS);
    const total = others.reduce((sum, seconds) => sum + seconds, main);
    console.log(`  main thread ${main.toFixed(2)} s; workers ${workers.map((own) => own.toFixed(2)).join(", ")} s`);
    const serial = main + workers[0] - median(workers.slice(1));
    this.target("CPU that only one thread can do", (100 * serial) / total, "<", 10, "%");
  }

  /** Records whether `measured` is `>=`, `<=` or `<` the limit. */
  target(what, measured, comparison, limit, unit = "") {
    const show = (value) => `${Number(value.toFixed(value < 100 ? 2 : 0))} ${unit}`.trim();
    const met = COMPARISONS[comparison](measured, limit);
    this.targets.push({ what, measured: show(measured), wanted: `${comparison} ${show(limit)}`, met });
  }
}
