// Builds dist/: the bundles, the library's declarations, the report's page, and each WebAssembly kernel.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const KERNELS = "src/kernels";
/** Not a kernel, but what several of them import. */
const COMMON = "common";
const MODULES = { library: "src/index.ts", launch: "src/launch.ts" };
/** Each is started by `dist/<name>.cjs`, through `launch`. */
const PROGRAMS = {
  lsmctl: "src/main.ts",
  jobs: "src/job-thread.ts",
  trials: "src/trial-thread.ts",
  snapshots: "src/snapshot-thread.ts",
};
const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function compileKernel(name) {
  const folder = join(KERNELS, name);
  const output = `dist/${name}.wasm`;
  const sources = [folder, join(KERNELS, COMMON)].flatMap((each) => readdirSync(each).map((file) => join(each, file)));
  if (sources.every((path) => modifiedAt(path) < modifiedAt(output))) return;
  const compiler = fileURLToPath(import.meta.resolve("assemblyscript/bin/asc.js"));
  const flags = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd", "--use", "abort="];
  flags.push("--transform", "./scripts/inline-hints.js");
  execFileSync(process.execPath, [compiler, join(folder, "index.ts"), "-o", output, ...flags], { stdio: "inherit" });
}

/** As CommonJS, in which a module behind `import()` is evaluated, and its packages loaded, only when asked for. */
async function bundle(entryPoints, ending, before = "", after = "") {
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const { metafile } = await build({
    entryPoints,
    outdir: "dist",
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    external: Object.keys({ ...dependencies, ...optionalDependencies }),
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: `${before}"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;` },
    footer: { js: after },
    outExtension: { ".js": ending },
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: "none",
    metafile: true,
    logLevel: "warning",
  });
  return Object.keys(metafile.inputs);
}

async function writeLauncher(name) {
  const { bytecodeOf, compile } = await import("../dist/launch.cjs");
  const path = `dist/${name}.bundle.js`;
  // V8 otherwise compiles a function only when it is first called. It takes bytecode only under the flags that saved it.
  setFlagsFromString("--no-lazy");
  const script = compile(path);
  setFlagsFromString("--lazy");
  writeFileSync(bytecodeOf(path), script.createCachedData());
  writeFileSync(`dist/${name}.cjs`, `require("./launch.cjs").launch(\`\${__dirname}/${name}.bundle.js\`);\n`);
}

function writeLicences(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...packages].map((folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    const { license, author } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const text = file ? readFileSync(join(folder, file), "utf8") : `${license}, by ${author.name}\n`;
    return `${folder.replace(/.*node_modules\//, "")}\n\n${text}`;
  });
  writeFileSync("dist/BUNDLED-LICENSES.txt", notices.join("\n\n"));
}

/** Ships the declarations of src/index.ts and of what they import, and no others. */
function writeDeclarations() {
  const emitted = ".cache/declarations";
  const compiler = join(dirname(fileURLToPath(import.meta.resolve("typescript/package.json"))), "bin/tsc");
  execFileSync(process.execPath, [compiler, "-p", "tsconfig.declarations.json", "--outDir", emitted], {
    stdio: "inherit",
  });
  const files = new Set(["index.d.ts"]);
  for (const file of files) {
    const text = readFileSync(join(emitted, file), "utf8");
    for (const [, path] of text.matchAll(/"(\.[^"]*)\.ts"/g)) files.add(join(dirname(file), `${path}.d.ts`));
    mkdirSync(join("dist/types", dirname(file)), { recursive: true });
    writeFileSync(join("dist/types", file), text.replace(/"(\.[^"]*)\.ts"/g, '"$1.js"'));
  }
}

mkdirSync("dist", { recursive: true });
for (const file of readdirSync("dist")) if (!file.endsWith(".wasm")) rmSync(join("dist", file), { recursive: true });
writeLicences([
  ...(await bundle(MODULES, ".cjs")),
  ...(await bundle(PROGRAMS, ".bundle.js", "(function (require, __filename) {", "})")),
]);
for (const name of Object.keys(PROGRAMS)) await writeLauncher(name);
writeFileSync("dist/index.js", 'export * from "./library.cjs";\n');
writeDeclarations();
await build({
  entryPoints: ["main.ts", "style.css"].map((file) => ({ in: `src/cli/report/page/${file}`, out: "report-page" })),
  outdir: "dist",
  bundle: true,
  minify: true,
  logLevel: "warning",
});
for (const name of readdirSync(KERNELS)) if (name !== COMMON) compileKernel(name);
