/** The set-up of the tests in this folder, for which `../librocksdb.ts` is RocksDB 11 from conda-forge. */
import { join } from "node:path";
import { condaPackage } from "../conda.ts";

const { prefix, install } = condaPackage("rocksdb=11.8", "LSMCTL_ROCKSDB11", "rocksdb11");
const LIBRARY = "lib/librocksdb.so.11";

/** The library needs a newer C++ runtime than Node may start with, and a process can have only one. */
export const ENVIRONMENT = {
  LSMCTL_LIBROCKSDB: join(prefix, LIBRARY),
  LD_PRELOAD: join(prefix, "lib/libstdc++.so.6"),
};

export function setup() {
  install(LIBRARY);
}
