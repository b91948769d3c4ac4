// Walks an Index.db, whose layout is in `writer.ts`, for a merge that is cut into ranges. A token here is `Key.token`.
import { Bytes } from "../common/bytes";
import { NUMBERS_BYTES, skipBlocks } from "./key-pass";
import { Key } from "./keys";
import { loadU16, Reader, storeVint } from "./reader";
import { Stream } from "./source";
import { index } from "./writer";

const key = new Key();

/** Returns the entry's offset in Data.db. The bytes of `key` are the entry's until the stream is read on. @inline */
function enterEntry(stream: Stream, dataBytes: f64): f64 {
  stream.need(2);
  key.size = loadU16(stream.at);
  stream.need(2 + key.size + usize(min(NUMBERS_BYTES, stream.length - stream.offset - 2 - key.size)));
  key.start = stream.at + 2;
  stream.at = key.start + key.size;
  const offset = f64(stream.vint());
  stream.check(offset < dataBytes);
  return offset;
}

/** As u64, the token of the first partition from byte `next` of Data.db on, and so on for each `step` further. */
export function sampleTokens(stream: Stream, dataBytes: f64, next: f64, step: f64): Bytes {
  const tokens = new Bytes();
  while (stream.offset < stream.length) {
    for (const offset = enterEntry(stream, dataBytes); next <= offset; next += step) {
      key.locate(key.start, key.size);
      tokens.push<u64>(key.token);
    }
    skipBlocks(stream);
  }
  return tokens;
}

/** For each of the rising tokens, as f64, where in Data.db the partitions below it end. */
export function locateTokens(stream: Stream, dataBytes: f64, tokens: Bytes): Bytes {
  const offsets = new Bytes();
  while (offsets.size < tokens.size && stream.offset < stream.length) {
    const offset = enterEntry(stream, dataBytes);
    key.locate(key.start, key.size);
    while (offsets.size < tokens.size && load<u64>(tokens.start + offsets.size) <= key.token) offsets.push<f64>(offset);
    skipBlocks(stream);
  }
  while (offsets.size < tokens.size) offsets.push<f64>(dataBytes);
  return offsets;
}

/** Appends the writer's own entries to `index`, for partitions that lie `shift` bytes further on. */
export function shiftEntries(entries: Bytes, shift: f64): void {
  const reader = new Reader();
  for (reader.open(entries.start, entries.size); reader.at < reader.end; ) {
    const keyBytes = loadU16(reader.at) + 2;
    index.append(reader.at, keyBytes);
    reader.at += keyBytes;
    index.size = storeVint(index.room(usize(NUMBERS_BYTES)), reader.vint() + u64(shift)) - index.start;
    const rest = reader.at;
    reader.skip(reader.vint());
    index.append(rest, reader.at - rest);
  }
}
