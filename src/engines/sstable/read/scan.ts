// A tree's rows for `scan`, in order of token.

import { DataOutput } from "../../../formats/sstable/data-output.ts";
import { type Layout, showName } from "../../../formats/sstable/header.ts";
import { seek } from "../../../formats/sstable/key-range.ts";
import { tokenOf } from "../../../formats/sstable/tokens.ts";
import { type CqlType, cqlNameOf } from "../../../formats/sstable/types.ts";
import { bytesOf } from "../../../formats/sstable/values.ts";
import { SKIP, STOP, TAKE } from "../../../kernels/sstable/abi.ts";
import { usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Key } from "../../../model/span.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Row, RowColumn, Rows, Warn } from "../../rows.ts";
import { COMPONENT } from "../metadata/names.ts";
import { decodeComponent, type Sstable, sstableOf } from "../metadata/sstable.ts";
import { type SstableTree, sstablesOf } from "../metadata/tree.ts";
import { readableLayout, rowRulesOf } from "../safety/row-rules.ts";
import { keyTypesOf, liveRows, zstdFor } from "./live-rows.ts";
import type { Input } from "./merger.ts";

/** Repair states share partitions. Each is shown, with the rows of all, by the first tree that has it. */
const CLAIM = { earlier: 0, own: 1, later: 2 };
const NUMERIC = /^(Byte|Short|Int32|Long|Integer|Decimal|Float|Double|CounterColumn)$/;

/** The partitions that the flags choose. */
interface Choice {
  readonly key?: Buffer;
  readonly from?: Key;
  readonly to?: Key;
}

/** A key of several parts is stored as (value:s16 0x00)*. */
function keyIn(text: string, layout: Layout): Buffer {
  const types = keyTypesOf(layout);
  const texts = types.length > 1 ? text.split(",") : [text];
  const parts = texts.length === types.length ? types.flatMap((type, i) => bytesOf(type, texts[i]) ?? []) : [];
  if (parts.length < types.length || parts.some((part) => part.length > 0xffff)) {
    throw usage(
      `--key cannot be "${text}"`,
      `Give the partition key as ${types.map(cqlNameOf).join(",")}. A part that is not text may also be 0x and its bytes.`,
    );
  }
  return types.length > 1 ? parts.reduce((out, part) => out.bytes16(part).u8(0), new DataOutput()).bytes : parts[0];
}

function choiceIn({ flags }: Settings, layout: Layout, partitioner: string): Choice {
  if (flags.key !== undefined) {
    if ((flags.from ?? flags.to) !== undefined) throw usage("--key excludes --from and --to", "Give one or the other.");
    const key = keyIn(flags.key, layout);
    return { key, from: tokenOf(partitioner, key), to: tokenOf(partitioner, key) };
  }
  const bound = (name: string, text: string | undefined = flags[name]): Key | undefined => {
    if (text === undefined) return undefined;
    if (partitioner === "ByteOrderedPartitioner") return keyIn(text, layout).toString("latin1");
    if (/^-?\d+$/.test(text)) return BigInt(text);
    throw usage(`--${name} cannot be "${text}"`, "Give a token, as `inspect` shows them, or one partition with --key.");
  };
  return { from: bound("from"), to: bound("to") };
}

function startOf(sstable: Sstable, from: Key): number {
  const isBefore = (key: Buffer): boolean => (tokenOf(sstable.statistics.partitioner, key) as Key) < from;
  const found = decodeComponent(sstable, COMPONENT.summary, (summary) =>
    decodeComponent(sstable, COMPONENT.index, (index) => seek(summary, index, isBefore)),
  );
  return found ?? 0;
}

function inputsOf(tree: SstableTree, peers: readonly Sstable[], { from, to }: Choice): Input[] {
  const own = new Set(sstablesOf(tree.files));
  const earlier = new Set(sstablesOf(tree.earlierFiles()));
  const misses = ({ tokens }: Sstable): boolean =>
    tokens !== undefined && (tokens.max < (from ?? tokens.max) || tokens.min > (to ?? tokens.min));
  return [...own, ...peers]
    .filter((sstable) => !misses(sstable))
    .map((sstable) => ({
      sstable,
      from: from === undefined ? 0 : startOf(sstable, from),
      claim: own.has(sstable) ? CLAIM.own : earlier.has(sstable) ? CLAIM.earlier : CLAIM.later,
    }));
}

/** Undefined for a column that the table no longer has. No SSTable holds the names of the key's columns. */
function columnsOf({ table: { own } }: SstableTree, layout: Layout, warn: Warn): (RowColumn | undefined)[] {
  const column = (name: string, type: CqlType): RowColumn => ({
    name,
    type: cqlNameOf(type),
    ...(NUMERIC.test(type.name) && { isNumeric: true }),
  });
  const keyPart =
    (kind: string, fallback: string) =>
    (type: CqlType, position: number): RowColumn => {
      const named = own?.columns.find((each) => each.kind === kind && each.position === position);
      return column(named?.name ?? `${fallback} ${position + 1}`, type);
    };
  const isGone = (name: string): boolean =>
    own?.dropped.has(name) === true && !own.columns.some((each) => each.name === showName(name));
  if (!own) warn("Without the node's system_schema the key's columns are numbered, and dropped columns are shown.");
  return [
    ...keyTypesOf(layout).map(keyPart("partition_key", "key")),
    ...layout.clustering.map(keyPart("clustering", "clustering")),
    ...[...layout.statics, ...layout.regulars].map(({ name, type }) =>
      isGone(name) ? undefined : column(showName(name), type),
    ),
  ];
}

export function rowsOf(tree: SstableTree, settings: Settings, workspace: Workspace, warn: Warn): Rows {
  const { table, files, cellFacts } = tree;
  const all = [...table.sstables.values()];
  if (all.length === 0) return { columns: [], batches: (async function* (): AsyncIterable<Row[]> {})() };
  const neighbours = cellFacts?.neighbours ?? [];
  const peers = sstablesOf(neighbours).filter(({ id }) => table.sstables.has(id));
  if (peers.length > 0) warn("A partition that lies in several repair states is shown by the first tree that has it.");
  if (neighbours.some((file) => !peers.includes(sstableOf(file) as Sstable)))
    warn("The table has other files, as on another disk. Their writes and deletions are not applied here.");
  warn("Writes that are still in the commit log are not shown.");
  const layout = readableLayout(table, all);
  const { partitioner } = all[0].statistics;
  const choice = choiceIn(settings, layout, partitioner);
  const columns = columnsOf(tree, layout, warn);
  const choose = (key: Buffer, claim: number): number => {
    const token = (choice.from ?? choice.to) === undefined ? 0n : (tokenOf(partitioner, key) as Key);
    if (token > (choice.to ?? token)) return STOP;
    return claim === CLAIM.own && token >= (choice.from ?? token) && (choice.key?.equals(key) ?? true) ? TAKE : SKIP;
  };
  async function* batches(): AsyncIterable<Row[]> {
    const inputs = files.length > 0 ? inputsOf(tree, peers, choice) : [];
    if (inputs.length === 0) return;
    const { bytesPerThread: bufferBytes, advance } = workspace;
    const options = { ...rowRulesOf(table, settings), layout, bufferBytes, advance, zstd: await zstdFor(all) };
    for (const rows of liveRows(inputs, options, choose)) yield rows.map((row) => row.filter((_, i) => columns[i]));
  }
  return { columns: columns.filter((column) => column !== undefined), batches: batches() };
}
