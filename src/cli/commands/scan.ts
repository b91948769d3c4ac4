import { Writable } from "node:stream";
import type { Datum, Row } from "../../engines/rows.ts";
import { sumOf } from "../../model/collections.ts";
import { failureOf, usage } from "../../model/errors.ts";
import { choice, option } from "../../model/options.ts";
import { KIB } from "../../model/units.ts";
import { labelOf } from "../../operations/names.ts";
import { SCAN, type TreeScan } from "../../operations/scan.ts";
import type { Command, CommandCall } from "../command.ts";
import { JSON_OUTPUT } from "../flags.ts";
import type { Stream } from "../terminal/streams.ts";
import { csvFormat, JSON_LINES, jsonFormat, type RowFormat, tableFormat } from "../views/rows.ts";

const FORMAT = option("format", "how to print the rows", choice("table", "jsonl", "csv"), "table");

/** About how much text is written at once. */
const CHUNK_SIZE = 64 * KIB;

/** Waits until the stream has taken the text. False if nobody reads it any more. */
async function send(stream: Stream, text: string): Promise<boolean> {
  if (text === "") return true;
  if (stream instanceof Writable) return new Promise((resolve) => stream.write(text, (error) => resolve(!error)));
  stream.write(text);
  return true;
}

function sizeOf(datum: Datum): number {
  if (typeof datum === "string") return datum.length + 8;
  return datum !== null && typeof datum === "object" ? sumOf(Object.values(datum), sizeOf) + 8 : 16;
}

/** Ends with the rows before a fault, which it reports. There is always a chunk, so that a header gets printed. */
async function* chunksOf({ tree, batches }: TreeScan, { diagnostics }: CommandCall): AsyncIterable<Row[]> {
  let chunk: Row[] = [];
  let size = 0;
  try {
    for await (const rows of batches) {
      for (const row of rows) {
        chunk.push(row);
        size += sumOf(row, sizeOf);
        if (size < CHUNK_SIZE) continue;
        yield chunk;
        chunk = [];
        size = 0;
      }
    }
  } catch (error) {
    diagnostics.fail(failureOf(error, tree.path), tree);
  }
  yield chunk;
}

function formatFor(scans: readonly TreeScan[], { settings, diagnostics }: CommandCall): RowFormat {
  if (settings.get(JSON_OUTPUT)) return jsonFormat(diagnostics);
  const format = settings.get(FORMAT);
  if (format !== "csv") return format === "table" ? tableFormat(scans.length > 1) : JSON_LINES;
  const headerOf = ({ columns }: TreeScan): string => JSON.stringify(columns.map(({ name }) => name));
  const other = scans.find((scan) => headerOf(scan) !== headerOf(scans[0]));
  if (!other) return csvFormat();
  throw usage(
    `${labelOf(scans[0].tree)} and ${labelOf(other.tree)} have different columns, and CSV has one header`,
    "Choose one table with --tree, or give --format jsonl.",
  );
}

export const command: Command = {
  description:
    "Prints the rows that the engine would return, as they are read. Given one .sst, .ldb or .parquet file, it prints " +
    "every entry of that file, with tombstones and sequences. It takes no lock and never writes.",
  options: [...SCAN.options, FORMAT],
  examples: [
    ["lsmctl scan /data/db --cf default --from user:100 --limit 20", "Twenty rows from a key onwards"],
    ["lsmctl scan /data --tree public.cpu --key host=web-01 --from 2026-10-01", "One host's series since a date"],
    ["lsmctl scan /data --tree 'public.orders*' --format csv > orders.csv", "Every region of a table, as CSV"],
    ["lsmctl scan /data/db/000123.sst --format jsonl", "What one file holds"],
  ],
  async run(call: CommandCall): Promise<undefined> {
    const { settings, diagnostics, host, all } = call;
    if (settings.get(FORMAT) !== "table" && settings.get(JSON_OUTPUT))
      throw usage(`--json and --format ${settings.get(FORMAT)} cannot both be given`, "Leave one out.");
    const scans = await SCAN.run(call, (work) => work({}));
    const format = formatFor(scans, call);
    await diagnostics.flush(host, all);
    for (const scan of scans) {
      const textOf = format.open(scan);
      for await (const rows of chunksOf(scan, call)) if (!(await send(host.stdout, await textOf(rows)))) return;
    }
    await send(host.stdout, format.close());
  },
};
