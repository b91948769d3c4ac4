import { execFileSync } from "node:child_process";
import { build } from "esbuild";
import { OBSERVED_THREAD } from "./observed-workers.ts";

/** Tests run the built command, its workers and its WebAssembly kernels. Node 20 starts no thread from TypeScript. */
export async function setup() {
  execFileSync(process.execPath, ["scripts/build.js"], { stdio: "inherit" });
  await build({
    entryPoints: ["test/support/observed-thread.ts"],
    outfile: OBSERVED_THREAD,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    define: { "import.meta.url": JSON.stringify(new URL("../../src/runtime/built.ts", import.meta.url).href) },
  });
}
