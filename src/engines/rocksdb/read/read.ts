import { type BlockEntry, encodeBlock } from "../../../formats/block-table/block.ts";
import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { type Codec, type Dialect, EntryType, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { type Address, SINKS } from "../../../formats/block-table/kernel.ts";
import { comparatorOf, compareInternal, encodeKey, withTag } from "../../../formats/block-table/keys.ts";
import { Table } from "../../../formats/block-table/table.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { MIB } from "../../../model/units.ts";
import { withFile } from "../../../storage/files.ts";
import type { Entry, KeyRange, ReadRequest } from "./contract.ts";
import { openTable, type Survey, surveyOf } from "./input.ts";
import { LARGE_BLOCK_BYTES, peekAt } from "./large-blocks.ts";
import { narrow, Pass, type PassInput, prepareCodecs } from "./pass.ts";
import { effectiveTombstones, fragment } from "./tombstones.ts";

const ENTRIES_PER_BLOCK = 64;
const SCAN_MEMORY = 64 * MIB;
const CODEC_SAMPLES = 64;

/** The tables with the unflushed operations over them, ready to be sliced. */
export async function prepareRead(
  request: ReadRequest,
  surveys: readonly Survey[],
  memoryBytes: number,
): Promise<Omit<PassInput, "slice">> {
  const { unflushed = [] } = request;
  const order = comparatorOf(request.order);
  const logged = unflushed
    .filter(({ type }) => type === EntryType.rangeDelete)
    .map(({ user, value, sequence }) => ({ start: user, end: Buffer.from(value).toString("latin1"), sequence }))
    .filter(({ start, end }) => order(start, end) < 0);
  const points = unflushed
    .filter(({ type }) => type !== EntryType.rangeDelete)
    .sort((a, b) => compareInternal(order, a, b));
  const overlay = Array.from({ length: Math.ceil(points.length / ENTRIES_PER_BLOCK) }, (_, block) => {
    const entries = points.slice(block * ENTRIES_PER_BLOCK, (block + 1) * ENTRIES_PER_BLOCK);
    return encodeBlock(entries.map((entry): BlockEntry => [encodeKey(entry), entry.value]));
  });
  const tombstones = fragment([...logged, ...surveys.flatMap((survey) => effectiveTombstones(survey, order))], order);
  return { ...request, tombstones, overlay, usesZstd: await prepareCodecs(surveys), memoryBytes };
}

/** The live entries in key order: for each key its merge operands, newest first, and its value. For small reads. */
export async function scanTables(request: ReadRequest, range?: KeyRange): Promise<Entry[]> {
  if (request.order === "unknown") throw refused("keys in an unknown order cannot be read", USE_THE_ENGINE);
  const order = comparatorOf(request.order);
  const inputs = request.inputs.filter(({ smallest }) => !range || order(smallest.user, range.last) <= 0);
  const surveys = inputs.map((input) => decoding(input.path, () => surveyOf(openTable(input, request.dialect), input)));
  const whole = await prepareRead({ ...request, inputs }, surveys, SCAN_MEMORY);
  // Reversed keys have no successor, so there the range's end is applied afterwards.
  const to = range && request.order === "bytewise" ? `${range.last}\0` : undefined;
  const entries: Entry[] = [];
  const pass: Pass = new Pass(
    narrow(whole, { from: range?.first, to }),
    { advance: (): void => {} },
    {
      takeEntry(key: Address, keySize: number, tag: bigint, value: Address, valueSize: number): void {
        const { kernel } = pass;
        entries.push({ ...withTag(kernel.text(key, keySize), tag), value: Buffer.from(kernel.view(value, valueSize)) });
      },
    },
  );
  pass.kernel.set({ sink: SINKS.indexOf("caller") });
  pass.run();
  return entries.filter(({ user }) => !range || order(user, range.last) <= 0);
}

/** The codecs of a table's first data blocks. LevelDB records its codec nowhere else. */
export async function storedCodecs(path: string, dialect: Dialect): Promise<Codec[]> {
  await prepareZstd();
  const codecs = new Set<Codec>();
  withFile(path, (source) =>
    decoding(path, () => {
      const table = new Table(source, dialect);
      const index = new IndexCursor(table);
      for (let seen = 0; seen < CODEC_SAMPLES && index.next(); seen++) {
        // A large block is left for a job to check, which has the memory for it.
        if (index.handle.size < LARGE_BLOCK_BYTES) table.readChecked(index.handle);
        codecs.add(peekAt(table, index.handle).codec);
      }
    }),
  );
  return [...codecs];
}
