import { Cursor } from "../../../formats/cursor.ts";
import { refused } from "../../../model/errors.ts";
import { countDeletedRows } from "./delete-vector.ts";
import { badInput, Message } from "./message.ts";
import { decodeProtobuf } from "./protobuf.ts";
import { ROWSET_META, SNAPSHOT_FOOTER, TABLET_META } from "./schemas.ts";
import type { Tablet } from "./tablet.ts";
import { readTabletMeta } from "./tablet-meta.ts";

const ADLER_MODULUS = 65_521;
const TAIL_BYTES = 16;

function adler32(bytes: Uint8Array): number {
  let [low, high] = [1, 0];
  for (const byte of bytes) {
    low = (low + byte) % ADLER_MODULUS;
    high = (high + low) % ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}

function checkLength(stated: bigint, bytes: Uint8Array): void {
  if (stated !== BigInt(bytes.length)) throw badInput(`it should have ${stated} bytes, but has ${bytes.length}`);
}

/** hdr := 0:u64 1:u32 fileLength:u64 0:u32 payloadLength:u64 adler32:u32 unused:u32 TabletMetaPB, little-endian */
export function readHeaderFile(bytes: Buffer): Tablet {
  const cursor = new Cursor(bytes);
  if (cursor.u64le() !== 0n || cursor.u32le() !== 1) throw badInput("it does not start as a tablet header does");
  checkLength(cursor.u64le(), bytes);
  cursor.skip(4);
  const [length, checksum] = [cursor.u64le(), cursor.u32le()];
  cursor.skip(4);
  const payload = cursor.take(Number(length));
  if (adler32(payload) !== checksum) throw badInput("its checksum does not match");
  return readTabletMeta(new Message(decodeProtobuf(payload, TABLET_META)), "snapshot header");
}

export function sliceOf(bytes: Buffer, start: number, end: number): Buffer {
  return new Cursor(bytes, start).take(end - start);
}

/** The parts between consecutive offsets. */
function partsAt(bytes: Buffer, offsets: readonly number[]): Buffer[] {
  return offsets.slice(1).map((end, at) => sliceOf(bytes, offsets[at], end));
}

/** meta := RowsetMetaPB* deleteVector* ... TabletMetaPB SnapshotMetaFooterPB footerOffset:u64 fileLength:u64, big-endian */
export function readPrimaryKeySnapshot(bytes: Buffer): Tablet {
  const tail = new Cursor(bytes, Math.max(0, bytes.length - TAIL_BYTES));
  const footerOffset = Number(tail.u64be());
  checkLength(tail.u64be(), bytes);
  const footer = new Message(decodeProtobuf(sliceOf(bytes, footerOffset, bytes.length - TAIL_BYTES), SNAPSHOT_FOOTER));
  if (footer.text("snapshot_type") === "INCREMENTAL") {
    throw refused("an incremental snapshot holds only some of a tablet's rowsets", "Give a full snapshot.");
  }
  const metaOffset = footer.count("tablet_meta_offset") ?? footer.missing("tablet_meta_offset");
  const segments = footer.list("delvec_segids");
  const vectors = partsAt(bytes, footer.counts("delvec_offsets"));
  return readTabletMeta(
    new Message(decodeProtobuf(sliceOf(bytes, metaOffset, footerOffset), TABLET_META)),
    "snapshot",
    {
      rowsets: partsAt(bytes, footer.counts("rowset_meta_offsets")).map(
        (part) => new Message(decodeProtobuf(part, ROWSET_META)),
      ),
      edits: [],
      deletedRows: new Map(vectors.map((vector, at) => [Number(segments[at] ?? -1), countDeletedRows(vector)])),
      pendingVersions: 0,
    },
  );
}
