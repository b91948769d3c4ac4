// Request logs: two tags, a level, a trace id, a message of about a hundred bytes, and a status.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as arrow from "apache-arrow";
import { numbers, regionMetadata, STRING, timestampType } from "../../test/parquet/write-sst.js";
import { START } from "./metrics.js";
import { batchOf, randomStream, regionOf, strings, writeRegion } from "./region.js";

const FILES = 8;
const PODS = 200;
const LINES = 5120;
const PODS_PER_BATCH = 20;
const TAGS = ["app", "pod"];
const PATHS = ["orders", "users", "cart/items", "search", "payments/refunds", "inventory", "sessions"];
const AGENTS = ["Mozilla/5.0 (X11; Linux x86_64)", "curl/8.5.0", "okhttp/4.12.0", "Go-http-client/2.0"];

const COLUMNS = [
  { name: "ts", role: "Timestamp", type: timestampType() },
  ...TAGS.map((name) => ({ name, role: "Tag", type: STRING })),
  ...["level", "trace_id", "message"].map((name) => ({ name, role: "Field", type: STRING })),
  { name: "status", role: "Field", type: { Int32: {} } },
].map((column, id) => ({ id, ...column }));
const METADATA = regionMetadata(COLUMNS);

/** One of each kind, with the server's default options. */
const INDEXES = {
  level: { "greptime:inverted_index": "true" },
  trace_id: { "greptime:skipping_index": '{"granularity":10240}' },
  message: { "greptime:fulltext": '{"enable":true}' },
};

/** A value for each row, so that the index outgrows memory. */
export const INVERTED_TRACES = { trace_id: INDEXES.level };

/** Links the logs' files into `home`, and alters that table to have indexes. */
export function writeIndexedLogs(home, logs, indexes = INDEXES) {
  execFileSync("cp", ["-Rl", `${logs}/.`, home]);
  const metadata = regionMetadata(COLUMNS.map((column) => ({ ...column, metadata: indexes[column.name] })));
  const actions = [{ Change: { metadata, sst_format: "flat", append_mode: null } }];
  const name = `${String(FILES + 1).padStart(20, "0")}.json`;
  writeFileSync(join(regionOf(home), "manifest", name), JSON.stringify({ actions }));
}

function* batchesOf(file, times) {
  const random = randomStream(file);
  const below = (limit) => Math.floor(random() * limit);
  const oneOf = (choices) => choices[below(choices.length)];
  const hex = () =>
    below(2 ** 32)
      .toString(16)
      .padStart(8, "0");
  const message = () =>
    `${oneOf(["GET", "GET", "POST", "PUT"])} /api/v2/${oneOf(PATHS)}/${below(1e6)} from 10.0.${below(16)}.${below(256)} ` +
    `took ${below(900)} ms, sent ${below(50_000)} bytes to "${oneOf(AGENTS)}"`;
  const length = PODS_PER_BATCH * LINES;
  const texts = (make) => strings(new arrow.Utf8(), Array.from({ length }, make));
  for (let app = 0; app < PODS / PODS_PER_BATCH; app++) {
    const series = Array.from({ length: PODS_PER_BATCH }, (_, pod) => [`app-${app}`, `pod-${100 + pod}`]);
    const fields = [
      ["level", texts(() => oneOf(["INFO", "INFO", "INFO", "DEBUG", "WARN", "ERROR"]))],
      ["trace_id", texts(() => hex() + hex() + hex() + hex())],
      ["message", texts(message)],
      [
        "status",
        numbers(
          new arrow.Int32(),
          Int32Array.from({ length }, () => oneOf([200, 200, 200, 201, 404, 500])),
        ),
      ],
    ];
    yield batchOf(TAGS, series, times, fields, file + 1);
  }
}

/** Every file covers the same hour at irregular times, so their rows interleave one by one. */
export function writeLogs(home) {
  const files = Array.from({ length: FILES }, (_, file) => {
    const random = randomStream(100 + file);
    const times = BigInt64Array.from({ length: LINES }, () => BigInt(START + Math.floor(random() * 3_600_000))).sort();
    return { times, sequence: file + 1, batches: batchesOf(file, times) };
  });
  return writeRegion(home, METADATA, files);
}
