// Events in a JSON2 column: nine paths, among them an object, a list, and a member that most rows lack.
import * as arrow from "apache-arrow";
import { numbers, regionMetadata, STRING, timestampType } from "../../test/parquet/write-sst.js";
import { START } from "./metrics.js";
import { batchOf, randomStream, strings, writeRegion } from "./region.js";

const FILES = 8;
const BATCHES = 4;
const SERIES_PER_BATCH = 20;
const EVENTS = 3200;
const KINDS = ["click", "view", "purchase", "search", "logout"];

const METADATA = regionMetadata([
  { id: 0, name: "ts", role: "Timestamp", type: timestampType() },
  { id: 1, name: "site", role: "Tag", type: STRING },
  {
    id: 2,
    name: "event",
    role: "Field",
    type: { Json: { format: { Json2: { Object: {} } } } },
    metadata: {
      "ARROW:extension:name": "greptime.json",
      "ARROW:extension:metadata": '{"json_structure_settings":{"Structured":null}}',
    },
  },
]);

const fieldOf = ([name, vector]) => new arrow.Field(name, vector.type, true);

function struct(length, members) {
  const type = new arrow.Struct(Object.entries(members).map(fieldOf));
  return arrow.makeVector(
    arrow.makeData({ type, length, children: Object.values(members).map(({ data }) => data[0]) }),
  );
}

function* batchesOf(file, times) {
  const random = randomStream(file);
  const below = (limit) => Math.floor(random() * limit);
  const length = SERIES_PER_BATCH * EVENTS;
  const texts = (make, count = length) => strings(new arrow.Utf8(), Array.from({ length: count }, make));
  const integers = (limit) =>
    numbers(
      new arrow.Int64(),
      BigInt64Array.from({ length }, () => BigInt(below(limit))),
    );
  for (let batch = 0; batch < BATCHES; batch++) {
    let end = 0;
    const valueOffsets = Int32Array.from({ length: length + 1 }, (_, row) => (end += row && below(5)));
    const items = texts(() => `tag-${below(50)}`, end);
    const type = new arrow.List(fieldOf(["item", items]));
    const event = struct(length, {
      error: arrow.vectorFromArray(
        Array.from({ length }, () => (below(50) ? null : "timeout")),
        new arrow.Utf8(),
      ),
      kind: texts(() => KINDS[below(KINDS.length)]),
      millis: numbers(
        new arrow.Float64(),
        Float64Array.from({ length }, () => below(1e5) / 100),
      ),
      status: integers(6),
      tags: arrow.makeVector(arrow.makeData({ type, length, valueOffsets, child: items.data[0] })),
      url: texts(() => `/products/${below(1e6)}?page=${below(20)}`),
      user: struct(length, { country: texts(() => `c${below(90)}`), id: integers(1e7), visits: integers(200) }),
    });
    const series = Array.from({ length: SERIES_PER_BATCH }, (_, site) => [`site-${batch}-${100 + site}`]);
    yield batchOf(["site"], series, times, [["event", event]], file + 1);
  }
}

/** The rows of the files interleave one by one. */
export function writeDocuments(home) {
  const files = Array.from({ length: FILES }, (_, file) => {
    const times = BigInt64Array.from({ length: EVENTS }, (_, at) => BigInt(START + 100 * (FILES * at + file)));
    return { times, sequence: file + 1, batches: batchesOf(file, times) };
  });
  return writeRegion(home, METADATA, files);
}
