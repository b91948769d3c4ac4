import * as z from "zod/mini";
import { Cursor } from "../../../formats/cursor.ts";
import { listOf, optional } from "../../../formats/shape.ts";
import { refused } from "../../../model/errors.ts";
import { countDeletedRows } from "./delete-vector.ts";
import { decodeProtobuf } from "./protobuf.ts";
import { badInput, COUNT, DIGITS, read, type Tablet, TEXT } from "./tablet.ts";
import { ROWSET_META, readTabletMeta, TABLET_META } from "./tablet-meta.ts";

const ADLER_MODULUS = 65_521;
const TAIL_BYTES = 16;

const SNAPSHOT_KIND = z.object({ snapshot_type: optional(TEXT) });
/** Each list of offsets has one more at its end, where the last part stops. */
const FULL_SNAPSHOT_FOOTER = z.object({
  tablet_meta_offset: COUNT,
  rowset_meta_offsets: listOf(COUNT),
  delvec_segids: listOf(DIGITS),
  delvec_offsets: listOf(COUNT),
});

function adler32(bytes: Uint8Array): number {
  let low = 1;
  let high = 0;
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
  const length = cursor.u64le();
  const checksum = cursor.u32le();
  cursor.skip(4);
  const payload = cursor.take(Number(length));
  if (adler32(payload) !== checksum) throw badInput("its checksum does not match");
  return readTabletMeta(read(TABLET_META, decodeProtobuf(payload, "TabletMetaPB")), "snapshot header");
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
  const decoded = decodeProtobuf(sliceOf(bytes, footerOffset, bytes.length - TAIL_BYTES), "SnapshotMetaFooterPB");
  if (read(SNAPSHOT_KIND, decoded).snapshot_type === "INCREMENTAL") {
    throw refused("an incremental snapshot holds only some of a tablet's rowsets", "Give a full snapshot.");
  }
  const footer = read(FULL_SNAPSHOT_FOOTER, decoded);
  const meta = decodeProtobuf(sliceOf(bytes, footer.tablet_meta_offset, footerOffset), "TabletMetaPB");
  const rowsets = partsAt(bytes, footer.rowset_meta_offsets).map((part) => decodeProtobuf(part, "RowsetMetaPB"));
  const vectors = partsAt(bytes, footer.delvec_offsets);
  return readTabletMeta(read(TABLET_META, meta), "snapshot", {
    rowsets: rowsets.map((rowset) => read(ROWSET_META, rowset)),
    edits: [],
    deletedRows: new Map(
      vectors.map((vector, at) => [Number(footer.delvec_segids[at] ?? -1), countDeletedRows(vector)]),
    ),
    pendingVersions: 0,
  });
}
