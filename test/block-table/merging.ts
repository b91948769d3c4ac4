import { join } from "node:path";
import { verdictOf } from "../../src/compaction/verify.ts";
import type { InputTable } from "../../src/engines/rocksdb/read/table-set.ts";
import { TableSetReader } from "../../src/engines/rocksdb/read/table-set-reader.ts";
import { mergeTables } from "../../src/engines/rocksdb/write/merge.ts";
import type { MergeRequest } from "../../src/engines/rocksdb/write/merge-request.ts";
import type { Workspace } from "../../src/runtime/jobs.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { temporaryDirectory } from "../support/files.ts";
import { type Row, readTable, type Shape, writeTable } from "./plain-tables.ts";

let directory: string | undefined;
let paths = 0;

export function freshPath() {
  directory ??= temporaryDirectory();
  return join(directory, `${++paths}.sst`);
}

export const tableOf = (rows: Row[], shape?: Shape) => writeTable(freshPath(), rows, shape);

/** Runs jobs in this thread and syncs nothing. */
function workspaceOf(threads = 1, bytesPerThread = 2 ** 26, advance = () => {}): Workspace {
  const disk = { ...realDisk, create: (path, like) => ({ ...realDisk.create(path, like), sync() {} }) };
  const context = { disk, advance };
  return { ...context, threads, bytesPerThread, run: async (job, input) => job.run(structuredClone(input), context) };
}

export type Options = Partial<Omit<MergeRequest, "output">> & {
  output?: Partial<MergeRequest["output"]>;
  threads?: number;
  memory?: number;
  advance?: () => void;
};

export function merge(inputs: readonly InputTable[], { threads, memory, advance, output, ...request }: Options = {}) {
  return mergeTables(
    {
      inputs,
      dialect: "rocksdb",
      order: "bytewise",
      beneath: [],
      ...request,
      output: { formatVersion: 2, checksum: "crc32c", codec: "snappy", blockBytes: 4096, ...output },
    },
    { ...workspaceOf(threads, memory, advance), scratchPath: freshPath },
  );
}

/** The result, with every entry written as the naive reader finds it. */
export async function mergeAndRead(inputs: readonly InputTable[], options?: Options) {
  const result = await merge(inputs, options);
  const tables = result.outputs.map(({ path }) => readTable(path));
  return { ...result, tables, rows: tables.flatMap(({ rows }) => rows) };
}

export const verify = async (inputs: readonly InputTable[], request = {}) =>
  verdictOf(await TableSetReader.open({ inputs, dialect: "rocksdb", order: "bytewise", ...request }, workspaceOf()));
