// A row list names the rows to take from a column, in their new order. It is run-length encoded.
//   list := (row:i32 [-n:i32])*      where -n stands for the n rows that follow that one
import { create, Slice } from "./arena";
import { copy64, lookUpFour } from "./lanes";

/** A shorter run is cheaper to look up row by row. */
const SHORTEST_RUN = 8;

/** Turns row numbers into a list, in place. Returns its length. */
export function encodeRowList(rows: Slice<i32>, count: i32): i32 {
  let length = 0;
  for (let at = 0; at < count; ) {
    const first = rows[at];
    let run = 1;
    if (at + SHORTEST_RUN <= count && rows[at + SHORTEST_RUN - 1] === first + SHORTEST_RUN - 1) {
      while (at + run < count && rows[at + run] === first + run) run++;
    }
    rows[length++] = first;
    if (run > 1) rows[length++] = 1 - run;
    at += run;
  }
  return length;
}

/** A position in a list. */
@unmanaged
class RowListReader {
  next: Slice<i32>;
  /** The row taken last, and how many of those after it are left of its run. */
  row: i32;
  left: i32;
}

export function newRowListReader(list: Slice<i32>): RowListReader {
  const reader = create<RowListReader>();
  reader.next = list;
  return reader;
}

/** Gives the ids of the reader's next `count` rows. */
export function gather(ids: Slice<i32>, reader: RowListReader, count: i32, out: Slice<i32>): void {
  let next = reader.next;
  let row = reader.row;
  let left = reader.left;
  for (let at = 0; at < count; ) {
    if (left > 0) {
      const length = min(left, count - at);
      for (let done = 0; done < length; done += 16) copy64(out.address(at + done), ids.address(row + 1 + done));
      row += length;
      left -= length;
      at += length;
      continue;
    }
    for (; at + 4 <= count; at += 4, next = next.from(4)) {
      if (i32x4.bitmask(v128.load(next.address(0))) !== 0) break;
      v128.store(out.address(at), lookUpFour(ids, next.address(0)));
      row = next[3];
    }
    for (; at < count && next[0] >= 0; at++, next = next.from(1)) {
      row = next[0];
      out[at] = ids[row];
    }
    if (at === count) break;
    left = -next[0];
    next = next.from(1);
  }
  reader.next = next;
  reader.row = row;
  reader.left = left;
}
