/**
 * format 0     handles magic:u64
 * format 1..5  checksumKind:u8 handles format:u32 magic:u64
 * format 6, 7  checksumKind:u8 3e007a00 checksum:u32 contextBase:u32 metaindexSize:u32 zero[24] format:u32 magic:u64
 * handles := metaindex index, padded to 40 bytes. From format 6 the metaindex is the last block and names the index.
 */

import { refused } from "../../model/errors.ts";
import type { ByteSource } from "../../storage/files.ts";
import { Cursor } from "../cursor.ts";
import { encodeHandle } from "./block.ts";
import { type ChecksumRule, checksumOf } from "./checksum.ts";
import { type BlockHandle, CHECKSUMS, TRAILER_BYTES, USE_THE_ENGINE } from "./format.ts";

const LEGACY_MAGIC = 0xdb4775248b80fb57n;
const MAGIC = 0x88e241b785f4cff7n;
const OTHER_FORMATS = new Map([
  [0x8242229663bf9564n, "plain"],
  [0x4f3418eb7a8f13b8n, "plain"],
  [0x926789d0c5f17873n, "cuckoo"],
  [0xb3aa9ff0b3aa9ff0n, "Pebble"],
]);
const CONTEXT_MARK = 0x007a003e;
const LEGACY_BYTES = 48;
const FOOTER_BYTES = 53;
/** Offsets in a footer of format 1 or later. */
const At = {
  checksumKind: 0,
  handles: 1,
  mark: 1,
  checksum: 5,
  contextBase: 9,
  metaindexSize: 13,
  format: 41,
  magic: 45,
} as const;
const NEWEST_FORMAT = 7;
export const FIRST_CONTEXT_FORMAT = 6;

export interface Footer extends ChecksumRule {
  readonly formatVersion: number;
  readonly metaindex: BlockHandle;
  readonly index?: BlockHandle;
}

function readHandles(padded: Buffer): Pick<Footer, "metaindex" | "index"> {
  const cursor = new Cursor(padded);
  const handle = (): BlockHandle => ({ offset: cursor.varint(), size: cursor.varint() });
  return { metaindex: handle(), index: handle() };
}

export function readFooter(source: ByteSource): Footer {
  if (source.size < LEGACY_BYTES) throw new Error(`${source.size} bytes are too few for a table`);
  const offset = Math.max(0, source.size - FOOTER_BYTES);
  const bytes = Buffer.from(source.read(offset, source.size - offset));
  const magic = bytes.readBigUInt64LE(bytes.length - 8);
  if (magic === LEGACY_MAGIC) {
    return { formatVersion: 0, checksum: "crc32c", contextBase: 0, ...readHandles(bytes.subarray(-LEGACY_BYTES, -8)) };
  }
  const other = OTHER_FORMATS.get(magic);
  if (other) throw refused(`it is a ${other} table, and only block-based tables are supported`, USE_THE_ENGINE);
  if (magic !== MAGIC || bytes.length < FOOTER_BYTES) throw new Error("it does not end with a table's footer");

  const checksum = CHECKSUMS[bytes[At.checksumKind]];
  const formatVersion = bytes.readUInt32LE(At.format);
  if (!checksum) throw new Error(`its footer names the unknown checksum kind ${bytes[At.checksumKind]}`);
  if (formatVersion > NEWEST_FORMAT) {
    throw refused(`its format is ${formatVersion}, and the newest supported is ${NEWEST_FORMAT}`, USE_THE_ENGINE);
  }
  if (formatVersion < FIRST_CONTEXT_FORMAT) {
    return { formatVersion, checksum, contextBase: 0, ...readHandles(bytes.subarray(At.handles, At.format)) };
  }
  const rule = { checksum, contextBase: bytes.readUInt32LE(At.contextBase) };
  const stored = bytes.readUInt32LE(At.checksum);
  const size = bytes.readUInt32LE(At.metaindexSize);
  bytes.writeUInt32LE(0, At.checksum);
  if (bytes.readUInt32LE(At.mark) !== CONTEXT_MARK || checksumOf(rule, bytes, 0, FOOTER_BYTES, offset) !== stored) {
    throw new Error("its footer does not match its checksum");
  }
  return { formatVersion, ...rule, metaindex: { offset: offset - TRAILER_BYTES - size, size } };
}

/** `offset` is where the footer will lie. */
export function encodeFooter(footer: Required<Footer>, offset: number): Buffer {
  const bytes = Buffer.alloc(FOOTER_BYTES);
  const handles = Buffer.concat([encodeHandle(footer.metaindex), encodeHandle(footer.index)]);
  if (footer.formatVersion === 0) {
    bytes.set(handles);
    bytes.writeBigUInt64LE(LEGACY_MAGIC, LEGACY_BYTES - 8);
    return bytes.subarray(0, LEGACY_BYTES);
  }
  bytes[At.checksumKind] = CHECKSUMS.indexOf(footer.checksum);
  bytes.writeUInt32LE(footer.formatVersion, At.format);
  bytes.writeBigUInt64LE(MAGIC, At.magic);
  if (footer.formatVersion < FIRST_CONTEXT_FORMAT) {
    bytes.set(handles, At.handles);
    return bytes;
  }
  bytes.writeUInt32LE(CONTEXT_MARK, At.mark);
  bytes.writeUInt32LE(footer.contextBase, At.contextBase);
  bytes.writeUInt32LE(footer.metaindex.size, At.metaindexSize);
  bytes.writeUInt32LE(checksumOf(footer, bytes, 0, FOOTER_BYTES, offset), At.checksum);
  return bytes;
}
