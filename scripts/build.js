// Builds dist/: the bundles with their bytecode, the report's page, and each WebAssembly kernel.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const KERNELS = "src/kernels";
const BUNDLES = { lsmctl: "src/start.ts", jobs: "src/job-thread.ts" };
const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function compileKernel(name) {
  const [folder, output] = [join(KERNELS, name), `dist/${name}.wasm`];
  if (readdirSync(folder).every((file) => modifiedAt(join(folder, file)) < modifiedAt(output))) return;
  const compiler = fileURLToPath(import.meta.resolve("assemblyscript/bin/asc.js"));
  const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd", "--use", "abort="];
  flags.push("--transform", "./scripts/inline-hints.js");
  execFileSync(process.execPath, [compiler, join(folder, "index.ts"), "-o", output, ...flags], { stdio: "inherit" });
}

/** Each is one function expression. A module behind `import()` is still evaluated, and its packages loaded, only when asked for. */
async function bundle() {
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const { metafile } = await build({
    entryPoints: BUNDLES,
    outdir: "dist",
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    external: Object.keys({ ...dependencies, ...optionalDependencies }),
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: '(function (require, bundleUrl) { "use strict";' },
    footer: { js: "})" },
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: "none",
    metafile: true,
    logLevel: "warning",
  });
  return Object.keys(metafile.inputs);
}

function writeLicences(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...packages].map((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    return `${folder.replace(/.*node_modules\//, "")}\n\n${readFileSync(join(folder, file), "utf8")}`;
  });
  writeFileSync("dist/BUNDLED-LICENSES.txt", notices.join("\n\n"));
}

/** V8 would save only the functions that have run, so it is told to compile them all. */
function writeBytecode(name) {
  // ASCII loads without decoding. esbuild escapes everything else, except in regular expressions.
  const escaped = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const source = readFileSync(`dist/${name}.js`, "utf8").replace(/[\u0080-\uffff]/g, escaped);
  writeFileSync(`dist/${name}.js`, source);
  setFlagsFromString("--no-lazy");
  const script = new Script(source);
  setFlagsFromString("--lazy");
  writeFileSync(`dist/${name}.bytecode`, script.createCachedData());
}

mkdirSync("dist", { recursive: true });
for (const file of readdirSync("dist")) if (!file.endsWith(".wasm")) rmSync(join("dist", file));
writeLicences(await bundle());
for (const name of Object.keys(BUNDLES)) writeBytecode(name);
copyFileSync("scripts/start.cjs", "dist/start.cjs");
await build({
  entryPoints: ["main.ts", "style.css"].map((file) => ({ in: `src/cli/report/page/${file}`, out: "report-page" })),
  outdir: "dist",
  bundle: true,
  minify: true,
  logLevel: "warning",
});
for (const name of readdirSync(KERNELS)) compileKernel(name);
