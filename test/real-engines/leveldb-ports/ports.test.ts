// LevelDB's ports to Go and Java, each as a child process that holds the directory open.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { beforeAll, describe, expect, it } from "vitest";
import { bytes, type Store, using } from "../../rocksdb/store.ts";
import { expectSameRows, randomPlan, writeHistory } from "../../rocksdb/workload.ts";
import { lsmctl } from "../../support/cli.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { verify } from "../../support/run.ts";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const CACHE = join(HERE, "../../../.cache/leveldb-ports");
const GO_SERVER = join(CACHE, "goleveldb");
const JARS = join(CACHE, "lib");

async function serve([program, ...args]: string[], path: string) {
  const child = spawn(program, [...args, path], { stdio: ["pipe", "pipe", "inherit"] });
  const ended = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function reply(): Promise<string[]> {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${program} stopped on ${path}`);
    const [, ...words] = value.split(" ");
    return words.map((word) => Buffer.from(word, "hex").toString("latin1"));
  }
  function ask(command: string, ...texts: string[]) {
    child.stdin.write(`${[command, ...texts.map((text) => bytes(text).toString("hex"))].join(" ")}\n`);
    return reply();
  }
  await reply();
  const store: Store = {
    families: ["default"],
    put: (_family, key, value) => ask("put", key, value),
    delete: (_family, key) => ask("delete", key),
    get: async (_family, key) => (await ask("get", key))[0],
    async scan() {
      const words = await ask("scan");
      return words.flatMap((key, i) => (i % 2 === 0 ? [[key, words[i + 1]] as [string, string]] : []));
    },
    // Reopening turns the log into a level-0 table.
    flush: () => ask("restart"),
    compact: (_family, from = "", to = "\xff\xff\xff\xff") => ask("compact", from, to),
    async close() {
      child.stdin.end();
      expect(await ended).toEqual([0, null]);
    },
  };
  return { ...store, pid: child.pid };
}

const PORTS = [
  {
    name: "goleveldb",
    install: () => execFileSync("go", ["build", "-buildvcs=false", "-o", GO_SERVER, "."], { cwd: HERE }),
    command: [GO_SERVER],
  },
  {
    name: "Java's LevelDB",
    install() {
      execFileSync("mvn", ["-q", "-B", "dependency:copy-dependencies", `-DoutputDirectory=${JARS}`], { cwd: HERE });
      const classPath = readdirSync(JARS)
        .map((jar) => join(JARS, jar))
        .join(":");
      const compiler = ["-m", "jdk.compiler/com.sun.tools.javac.Main"];
      execFileSync("java", [...compiler, "-cp", classPath, "-d", CACHE, "Server.java"], { cwd: HERE });
    },
    command: ["java", "-Dleveldb.mmap=false", "-XX:TieredStopAtLevel=1", "-cp", `${CACHE}:${JARS}/*`, "Server"],
  },
];

describe.each(PORTS)("$name", ({ name, install, command }) => {
  const open = (path: string) => serve(command, path);
  beforeAll(() => void install());

  it("keeps compact out while it runs", async () => {
    const path = temporaryDirectory();
    await using(open(path), async (store) => {
      await writeHistory(store, 1, { flushes: 2, noCompactions: true });
      const { status, stderr } = lsmctl("compact", path, "-s", "major");
      expect([status, stderr]).toEqual([4, expect.stringContaining(`in use by process ${store.pid} `)]);
    });
  });

  it.each([1, 2])("reads the same rows after restarts, an edited plan and major: seed %i", async (seed) => {
    const path = temporaryDirectory();
    await using(open(path), (store) => writeHistory(store, seed));
    const [{ notes }] = await verify(path);
    expect(notes.some((note) => note.includes("4 bytes too many"))).toBe(name !== "goleveldb");
    const steps = [randomPlan(seed), { strategy: "major", bottommost: "force" }];
    expect(await expectSameRows(open, path, steps)).toBeGreaterThan(1);
  });
});
