// Copied to dist/. Runs a bundle with the bytecode that the build saved, which more than halves start-up.
// V8 checks the bytecode against its own version and flags, and compiles the source instead if they differ.
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");
const { workerData } = require("node:worker_threads");

const bundle = join(__dirname, workerData ?? "lsmctl");
const filename = `${bundle}.js`;
const script = new Script(readFileSync(filename, "latin1"), {
  filename,
  cachedData: readFileSync(`${bundle}.bytecode`),
});
script.runInThisContext()(require, pathToFileURL(filename).href);
