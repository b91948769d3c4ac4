import { type Footer, readFooter, type Statistics } from "../../../formats/parquet/footer.ts";
import { decoding, decodingLater } from "../../../model/errors.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import type { Store } from "../../../storage/store.ts";
import type { InputFile } from "./contract.ts";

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

/** Of a file that has been staged. */
export function readSstFooter(input: InputFile): Footer {
  return decoding(input.path, () => withFile(input.path, (file) => footerIn(file, input)));
}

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
