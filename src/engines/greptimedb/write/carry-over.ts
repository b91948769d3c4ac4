// A batch mostly ends in the middle of a page. Where pages are large, the next batch gets them still decompressed.
import { emptySlot, type PageSlot } from "../../../formats/parquet/page-slot.ts";
import { borrowShared } from "../../../formats/parquet/shared-memory.ts";
import { KIB, MIB } from "../../../model/units.ts";
import { PAGE_ROWS } from "../read/costs.ts";
import { placeOf, type Source } from "../read/source.ts";

const SMALLEST_PAGE = 256 * KIB;
/** Pages vary, and a slot has a header. */
const HEADROOM = 1.25;
/** The page after an abandoned dictionary ends at a mebibyte or a little more, however many rows that takes. */
const FULL_PAGE = 1.125 * MIB;

/** From the first row group. 0 if its pages are not worth keeping. */
function slotBytes(source: Source, leaf: number): number {
  const { rawSize } = placeOf(source, 0, leaf);
  const pageBytes = rawSize * Math.min(1, PAGE_ROWS / source.groupRows);
  const largest = Math.max(HEADROOM * pageBytes, Math.min(rawSize, FULL_PAGE));
  return pageBytes < SMALLEST_PAGE ? 0 : Math.ceil(largest / KIB) * KIB;
}

export interface CarryOver {
  /** For each source, by leaf. */
  readonly slots: readonly (readonly (PageSlot | undefined)[])[];
  readonly bytes: number;
  /** Borrowed, if there are any slots. */
  readonly memory?: SharedArrayBuffer;
}

/** Slots for as many large pages as fit in `budget` bytes. */
export function carryOver(sources: readonly Source[], budget: number): CarryOver {
  let end = 0;
  const places = sources.map((source) =>
    source.layout.leaves.map((_, leaf) => {
      const size = slotBytes(source, leaf);
      if (size === 0 || end + size > budget) return undefined;
      end += size;
      return { start: end - size, size };
    }),
  );
  if (end === 0) return { slots: [], bytes: 0 };
  const memory = borrowShared(end);
  return {
    memory,
    bytes: end,
    slots: places.map((own) => own.map((place) => place && emptySlot(memory, place.start, place.size))),
  };
}
