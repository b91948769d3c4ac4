// CPU metrics in the manner of the Time Series Benchmark Suite: three tags, and ten doubles that walk between 0 and 100.
import * as arrow from "apache-arrow";
import { DOUBLE, regionMetadata, STRING, timestampType } from "../../test/parquet/write-sst.js";
import { batchOf, randomStream, streamSst, writeRegion } from "./region.js";

export const START = 1790812800000;
const STEP = 10_000;
const BATCH_ROWS = 102400;
const TAGS = ["hostname", "dc", "rack"];
/** The first three have two decimals; the others are whole numbers. */
export const FIELDS = "user system idle nice iowait irq softirq steal guest guest_nice"
  .split(" ")
  .map((name) => `usage_${name}`);

const METADATA = regionMetadata(
  [
    { name: "ts", role: "Timestamp", type: timestampType() },
    ...TAGS.map((name) => ({ name, role: "Tag", type: STRING })),
    ...FIELDS.map((name) => ({ name, role: "Field", type: DOUBLE })),
  ].map((column, id) => ({ id, ...column })),
);

/** Each file begins `stride` steps after the one before, and overwrites the rest of it. */
export const SHAPES = {
  tsbs: { files: 8, series: 4000, steps: 256, stride: 192 },
  tenfold: { files: 8, series: 40_000, steps: 256, stride: 192 },
  series: { files: 8, series: 1_024_000, steps: 1, stride: 0.75 },
  nulls: { files: 8, series: 4000, steps: 256, stride: 192, nulls: 0.3 },
  files: { files: 4000, series: 100, steps: 20, stride: 1 },
};

const firstStep = (shape, file) => Math.floor(file * shape.stride);
const timesOf = (first, count) => BigInt64Array.from({ length: count }, (_, at) => BigInt(START + (first + at) * STEP));

/** A condition in SQL for the input rows that no later file overwrites. A file's sequence is its number plus one. */
export const survives = (shape) =>
  `__sequence = ${shape.files} OR epoch_ms(ts) < ${START} + floor(__sequence * ${shape.stride}) * ${STEP}`;

/** `parts` are the `[file, steps]` that each series has, one after the other. */
function fieldColumn(shape, field, firstSeries, seriesCount, parts, length) {
  const data = new Float64Array(length);
  const nullBitmap = new Uint8Array(Math.ceil(length / 8));
  const scale = field < 3 ? 100 : 1;
  let at = 0;
  let nullCount = 0;
  for (let series = firstSeries; series < firstSeries + seriesCount; series++) {
    for (const [file, steps] of parts) {
      const random = randomStream((series * shape.files + file) * FIELDS.length + field + 2 ** 20 * file);
      for (let step = 0, value = random() * 100; step < steps; step++, at++) {
        value = Math.min(100, Math.max(0, value + (random() + random() + random() - 1.5) * 2));
        data[at] = Math.round(value * scale) / scale;
        if (shape.nulls && random() < shape.nulls) nullCount++;
        else nullBitmap[at >> 3] |= 1 << (at & 7);
      }
    }
  }
  return arrow.makeVector(arrow.makeData({ type: new arrow.Float64(), length, data, nullBitmap, nullCount }));
}

function* batchesOf(shape, parts, times, sequence) {
  const digits = String(shape.series - 1).length;
  const perBatch = Math.ceil(BATCH_ROWS / times.length);
  for (let first = 0; first < shape.series; first += perBatch) {
    const count = Math.min(perBatch, shape.series - first);
    const series = Array.from({ length: count }, (_, at) => first + at).map((host) => [
      `host_${String(host).padStart(digits, "0")}`,
      `dc-${host % 9}`,
      String(host % 100),
    ]);
    const fields = FIELDS.map((name, at) => [name, fieldColumn(shape, at, first, count, parts, count * times.length)]);
    yield batchOf(TAGS, series, times, fields, sequence);
  }
}

export function writeMetrics(home, shape) {
  const files = Array.from({ length: shape.files }, (_, file) => {
    const times = timesOf(firstStep(shape, file), shape.steps);
    return { times, sequence: file + 1, batches: batchesOf(shape, [[file, shape.steps]], times, file + 1) };
  });
  return writeRegion(home, METADATA, files);
}

/** The surviving rows as the server would write them: its library, its settings, and one sequence for all. */
export function writeMerged(path, shape) {
  const stepsKept = (file) =>
    file === shape.files - 1 ? shape.steps : firstStep(shape, file + 1) - firstStep(shape, file);
  const parts = Array.from({ length: shape.files }, (_, file) => [file, stepsKept(file)]);
  const times = timesOf(0, firstStep(shape, shape.files - 1) + shape.steps);
  return streamSst(path, METADATA, batchesOf(shape, parts, times, shape.files));
}
