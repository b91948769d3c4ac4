// `verify` for a tablet of a storage root. Its rows are not decoded.
import { join } from "node:path";
import { inSharedKernel } from "../../../formats/block-table/kernel.ts";
import { MIB } from "../../../model/units.ts";
import { type ByteSource, exists, withFile } from "../../../storage/files.ts";
import { missingVersions } from "../../../strategies/versions/rowsets.ts";
import type { Verdict } from "../../engine.ts";
import type { TabletTree } from "../metadata/tablet.ts";

const TAIL_BYTES = 12;
const LARGEST_FOOTER = 256 * MIB;

/** segment := pages footer size:u32le crc32c:u32le "D0R1" */
function faultIn(file: ByteSource): string | undefined {
  const tail = file.read(Math.max(0, file.size - TAIL_BYTES), Math.min(file.size, TAIL_BYTES));
  if (tail.toString("latin1", 8) !== "D0R1") return "it does not end as a segment does, so it may be cut short";
  const size = tail.readUInt32LE();
  if (size > Math.min(LARGEST_FOOTER, file.size - TAIL_BYTES)) return `its footer is said to have ${size} bytes`;
  const { kernel, start } = inSharedKernel(file.read(file.size - TAIL_BYTES - size, size));
  return kernel.calls.crc32c(start, size) >>> 0 === tail.readUInt32LE(4)
    ? undefined
    : "its footer does not match its checksum";
}

export function checkSegments({ path, files, segments = [] }: TabletTree): Verdict {
  const gaps = missingVersions(files);
  const faults = segments.flatMap((name) => {
    const segment = join(path, name);
    const fault = exists(segment) ? withFile(segment, faultIn) : "this segment is missing";
    return fault ? `${segment}: ${fault}` : [];
  });
  return {
    problems: [...faults, ...(gaps ? [`${path}: versions ${gaps} are missing`] : [])],
    notes: ["Versions and the segments' footers were checked. Their pages are not read, so there is no digest."],
  };
}
