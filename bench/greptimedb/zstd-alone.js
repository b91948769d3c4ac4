// Usage: node zstd-alone.js FILE... Decompresses every zstd page and compresses it again at the server's level.
import { readFileSync } from "node:fs";
import { parquetMetadata } from "hyparquet";
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";
import zstd from "zstd-napi/binding.js";

const compressor = new zstd.CCtx();
const decompressor = new zstd.DCtx();
const raw = Buffer.allocUnsafe(1 << 26);
const packed = Buffer.allocUnsafe(1 << 26);

for (const path of process.argv.slice(2)) {
  const file = readFileSync(path);
  const chunks = parquetMetadata(file.buffer).row_groups.flatMap((group) => group.columns);
  for (const { meta_data: chunk } of chunks.filter(({ meta_data }) => meta_data.codec === "ZSTD")) {
    const reader = {
      view: new DataView(file.buffer),
      offset: Number(chunk.dictionary_page_offset ?? chunk.data_page_offset),
    };
    for (const end = reader.offset + Number(chunk.total_compressed_size); reader.offset < end; ) {
      const { field_3: size } = deserializeTCompactProtocol(reader);
      const length = decompressor.decompress(raw, file.subarray(reader.offset, reader.offset + size));
      compressor.compress(packed, raw.subarray(0, length), 1);
      reader.offset += size;
    }
  }
}
