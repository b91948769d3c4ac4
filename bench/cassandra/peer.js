// Usage: node bench/cassandra/peer.js HOME NODE_OPTIONS LINE...
// Starts a real node in HOME, runs the lines, and prints the seconds that `!compact events` took, if that was one.
import { importFromTests } from "../harness/typescript.js";

const { cassandra } = await importFromTests("real-engines/cassandra/node.ts");

const [home, options, ...lines] = process.argv.slice(2);
const { answer } = (await cassandra(home, JSON.parse(options))).run(lines);
console.log(answer("compact events")[0] ?? "");
