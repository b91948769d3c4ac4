/** The set-up of the tests in this folder, for which `../librocksdb.ts` is RocksDB 11 from conda-forge. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const PACKAGE = "rocksdb=11.8";
const OWN_PREFIX = fileURLToPath(new URL("../../../.cache/rocksdb11", import.meta.url));
const PREFIX = resolve(process.env.LSMCTL_ROCKSDB11 || OWN_PREFIX);

/** The library needs a newer C++ runtime than Node may start with, and a process can have only one. */
export const ENVIRONMENT = {
  LSMCTL_LIBROCKSDB: join(PREFIX, "lib/librocksdb.so.11"),
  LD_PRELOAD: join(PREFIX, "lib/libstdc++.so.6"),
};

export function setup() {
  if (existsSync(ENVIRONMENT.LSMCTL_LIBROCKSDB)) return;
  const otherwise = `set LSMCTL_ROCKSDB11 to a conda prefix that has ${PACKAGE}`;
  if (PREFIX !== OWN_PREFIX) throw new Error(`${ENVIRONMENT.LSMCTL_LIBROCKSDB} does not exist. Unset or ${otherwise}.`);
  const args = ["create", "--yes", "--quiet", "--prefix", PREFIX, "--override-channels", "-c", "conda-forge", PACKAGE];
  const { error, status } = spawnSync("micromamba", args, { stdio: "inherit" });
  if (error)
    throw new Error(`These tests get RocksDB 11 with micromamba, which is missing. Install it, or ${otherwise}.`);
  if (status !== 0)
    throw new Error(`micromamba could not install ${PACKAGE} from conda-forge. Try again, or ${otherwise}.`);
}
