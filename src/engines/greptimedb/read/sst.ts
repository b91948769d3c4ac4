// An SST as the manifest lists it, and its footer, which has to agree.

import { type Footer, readFooter, type Statistics } from "../../../formats/parquet/footer.ts";
import { decoding, decodingLater } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import type { Store } from "../../../storage/store.ts";
import { METADATA_KEY } from "./schema.ts";

export type MergeMode = "last_row" | "last_non_null" | "append";

/** A live SST as the manifest describes it. Times here are in the unit of the region's time column. */
export interface InputFile {
  readonly path: string;
  /** 0 if the manifest does not say, as with `rows` and `rowGroups`. Otherwise the file has to agree. */
  readonly bytes: number;
  readonly rows: number;
  readonly rowGroups: number;
  readonly time: Span<bigint>;
  /** Stands in for the rows' own sequences when those are all zero. */
  readonly sequence?: bigint;
  /** The region's partition rule, if the file may hold rows outside it. */
  readonly rule?: string;
}

/** Files of one region, and how to read them as one table. */
export interface RowSource {
  readonly inputs: readonly InputFile[];
  /** The region's current metadata as JSON text: the schema that every input is adapted to. */
  readonly metadataJson: string;
  readonly mode: MergeMode;
}

/** Where the last four columns of every SST lie, counted from its end. */
export const FROM_END = { time: -4, key: -3, sequence: -2, op: -1 } as const;

function expectAsListed(what: string, found: number, listed: number): void {
  if (listed !== 0 && found !== listed) throw new Error(`it has ${found} ${what}, but the manifest says ${listed}`);
}

/** The footer of a file that is what the manifest says it is. */
function footerIn(file: ByteSource, input: InputFile): Footer {
  expectAsListed("bytes", file.size, input.bytes);
  const footer = readFooter(file);
  const { groups, leaves, rows } = footer;
  expectAsListed("rows", rows, input.rows);
  expectAsListed("row groups", groups.length, input.rowGroups);
  if (leaves.length < 4) throw new Error("it lacks the columns that every SST has");
  // The server takes the first group's length for that of all but the last.
  const even = groups.every(
    ({ rows }, at) => rows === groups[0].rows || (at === groups.length - 1 && rows < groups[0].rows),
  );
  if (!even) throw new Error("its row groups are uneven, so the server does not read all its rows");
  return footer;
}

/** The footer of a file that has been staged. */
export function readSstFooter(input: InputFile): Footer {
  return decoding(input.path, () => withFile(input.path, (file) => footerIn(file, input)));
}

/** The footer of a file in the store, which need not be staged for this. */
export function fetchSstFooter(store: Store, input: InputFile): Promise<Footer> {
  return decodingLater(
    input.path,
    store.decode(input.path, (file) => footerIn(file, input)),
  );
}

/** Whether the statistics of a chunk of unsigned numbers say that all are `value`, which is below 256. */
export function allAre(value: number, { min, max }: Statistics): boolean {
  return [min, max].every((bound) => bound?.[0] === value && bound.subarray(1).every((byte) => byte === 0));
}

/** The sequence that stands in for a file's own, as in one ingested from outside. The server goes by the statistics. */
export function standInSequence({ groups }: Footer, { sequence }: InputFile): bigint | undefined {
  return sequence && groups.every(({ chunks }) => allAre(0, chunks.at(FROM_END.sequence) ?? {})) ? sequence : undefined;
}

/** The region's metadata when the file was written, which is the file's own schema. */
export function ownMetadata(footer: Footer): string {
  const json = footer.keyValues.get(METADATA_KEY);
  if (json === undefined) throw new Error(`its footer lacks ${METADATA_KEY}`);
  return json;
}
