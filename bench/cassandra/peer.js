// Usage: node bench/cassandra/peer.js HOME NODE_OPTIONS LINE...
// Starts a real node in HOME, runs the lines, and prints the seconds that `!compact events` took, if that was one.
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

// The tests' way to run a node is TypeScript, which Node 20 cannot import.
const source = new URL("../../test/real-engines/cassandra/node.ts", import.meta.url);
const [{ text }] = buildSync({
  entryPoints: [fileURLToPath(source)],
  bundle: true,
  platform: "node",
  format: "esm",
  write: false,
  define: { "import.meta.url": "OWN_URL" },
  banner: { js: `const OWN_URL = ${JSON.stringify(source.href)};` },
}).outputFiles;
const { cassandra } = await import(`data:text/javascript,${encodeURIComponent(text)}`);

const [home, options, ...lines] = process.argv.slice(2);
const { answer } = (await cassandra(home, JSON.parse(options))).run(lines);
console.log(answer("compact events")[0] ?? "");
