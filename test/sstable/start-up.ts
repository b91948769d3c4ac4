import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { crc32 } from "node:zlib";
import { componentsOf } from "./support.ts";

// The engines cannot start hundreds of times in a quick test, so these model their start-up: which SSTables load,
// and what stops the node. test/real-engines starts a real Cassandra on several of the same states.
const linesOf = (path: string) => readFileSync(path, "utf8").split("\n").filter(Boolean);
const idsIn = (directory: string) => [
  ...new Set(readdirSync(directory).flatMap((name) => /^\w\w-\d+-big/.exec(name) ?? [])),
];

function loaded(directory: string, id: string) {
  const components = componentsOf(directory, id).filter((name) => !/TOC|Scylla/.test(name));
  if (components.length !== 7) throw new Error(`${id} is loaded with components missing`);
  return `${id} ${crc32(readFileSync(join(directory, `${id}-Data.db`)))}`;
}

export function startScylla(directory: string) {
  const folder = join(directory, "pending_delete");
  const logged = (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => linesOf(join(folder, name)));
  const has = (name: string) => existsSync(join(directory, name));
  return idsIn(directory).flatMap((id) => {
    if (has(`${id}-TOC.txt.tmp`)) return [];
    if (!has(`${id}-TOC.txt`)) throw new Error(`${id} has no TOC`);
    return logged.includes(`${id}-TOC.txt`) ? [] : [loaded(directory, id)];
  });
}

/** A node that has the directory at another path, as in a container, finds none of the files that a log names. */
function startElsewhere(directory: string, removed = new Set<string>()) {
  const live = idsIn(directory).filter((id) => !removed.has(id) && existsSync(join(directory, `${id}-Data.db`)));
  return live.map((id) => loaded(directory, id));
}

export function startCassandra(directory: string) {
  const stray = readdirSync(directory, { recursive: true, encoding: "utf8" }).find((name) => /^\..*\.db$/.test(name));
  if (stray) throw new Error(`${stray} is taken for an unreadable SSTable`);
  const removed = new Set<string>();
  for (const log of readdirSync(directory).filter((name) => name.includes("_txn_"))) {
    const lines = linesOf(join(directory, log));
    const isCommitted = lines.at(-1)?.startsWith("COMMIT:");
    const named = lines.filter((line) => line.startsWith(isCommitted ? "REMOVE:" : "ADD:"));
    if (lines.length === 0 || named.length < lines.length - Number(isCommitted)) throw new Error("the log is torn");
    for (const [prefix, loggedMs] of named.map((line) => line.slice(line.indexOf("[") + 1).split(","))) {
      const id = basename(prefix).slice(0, -1);
      const newest = Math.max(0, ...componentsOf(directory, id).map((name) => statSync(join(directory, name)).mtimeMs));
      if (isCommitted && newest > 0 && Math.floor(newest / 1000) !== Math.floor(Number(loggedMs) / 1000))
        throw new Error(`${id} has another time`);
      removed.add(id);
    }
  }
  startElsewhere(directory);
  return startElsewhere(directory, removed);
}
