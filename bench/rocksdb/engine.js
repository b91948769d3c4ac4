import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { importFromTests } from "../harness/typescript.js";

const SOURCE = fileURLToPath(new URL("peer.cc", import.meta.url));
const PROGRAM = fileURLToPath(new URL("../../.cache/rocksdb-peer", import.meta.url));
const { condaPackage } = await importFromTests("real-engines/conda.ts");
const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** The command line of peer.cc, on conda-forge's release build of RocksDB. */
export function engine(...args) {
  if (modifiedAt(PROGRAM) < modifiedAt(SOURCE)) {
    const { prefix, install } = condaPackage("rocksdb=11.8", "LSMCTL_ROCKSDB11", "rocksdb11");
    const libraries = dirname(install("lib/librocksdb.so"));
    const linking = [`-L${libraries}`, `-Wl,-rpath,${libraries}`, "-lrocksdb"];
    try {
      execFileSync("c++", ["-std=c++20", "-O2", `-I${join(prefix, "include")}`, SOURCE, "-o", PROGRAM, ...linking]);
    } catch (cause) {
      throw new Error("The RocksDB cases need a compiler for C++20, as `c++`.", { cause });
    }
  }
  return [PROGRAM, ...args];
}
