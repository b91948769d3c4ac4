import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Sstable } from "../../src/engines/sstable/metadata/sstable.ts";
import { headerOf, rawBytesOf } from "../../src/engines/sstable/read/merger.ts";
import { MERGE, scratchPathOf } from "../../src/engines/sstable/write/merge-job.ts";
import { ChunkReader } from "../../src/formats/sstable/chunks.ts";
import { Kernel } from "../../src/formats/sstable/kernel.ts";
import { loadZstd } from "../../src/formats/zstd.ts";
import { TIES_CASSANDRA_4 } from "../../src/kernels/sstable/abi.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { openFile } from "../../src/storage/files.ts";
import { temporaryDirectory } from "../support/files.ts";

/** Data.db without its compression. */
export async function rawDataOf(sstable: Sstable) {
  const { data, compression, components } = sstable;
  const kernel = new Kernel();
  const file = openFile(data.path);
  const stored = {
    file,
    compression: compression && { ...compression, path: components.get("CompressionInfo.db")?.path },
  };
  const buffer = kernel.calls.newBytes();
  const bench = { kernel, zstd: await loadZstd(), staging: kernel.calls.newBytes() };
  new ChunkReader(stored, 0, bench).readInto(buffer, rawBytesOf(sstable));
  file.close();
  return Buffer.from(kernel.viewOf(buffer));
}

/** Decodes an SSTable and writes it again under its own header, uncompressed. Gives a function that reads a component. */
export async function recode(sstable: Sstable) {
  const prefix = join(temporaryDirectory(), "copy");
  const version = { da: "oa", ms: "me", mt: "me" }[sstable.version] ?? sstable.version;
  const description = { ...sstable.statistics, version, header: headerOf(sstable), isForScylla: false };
  const never = Number.NEGATIVE_INFINITY;
  const request = { inputs: [{ sstable }], ties: TIES_CASSANDRA_4, now: never, gcBefore: never, neighbours: [] };
  await MERGE.run({ ...request, description, prefix, bufferBytes: 1 << 24 }, { disk: realDisk, advance() {} });
  return (component: string) =>
    existsSync(scratchPathOf(prefix, component)) ? readFileSync(scratchPathOf(prefix, component)) : Buffer.alloc(0);
}
