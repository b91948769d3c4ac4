import { allocateSlice, create, fill, Slice } from "./arena";
import { compareBytes, hashBytes, lengthOf, scramble } from "./cells";
import { NONE } from "./shared";

const FIRST_SLOTS = 256;

/** Values by id. Those that were interned are distinct from each other; appended ones may repeat anything. */
@unmanaged
export class ValuePool {
  cells: Slice<u64>;
  count: i32;
  capacity: i32;
  holdsBytes: bool;
  /** An open-addressed table of the interned ids, at most half full. */
  slots: Slice<i32>;
  mask: i32;
  interned: i32;

  /** Makes room for `more` cells, and returns where they go. */
  reserve(more: i32): Slice<u64> {
    if (this.count + more > this.capacity) {
      this.capacity = max(this.capacity * 2, this.count + more);
      const cells = allocateSlice<u64>(this.capacity);
      memory.copy(cells.address(0), this.cells.address(0), this.count * 8);
      this.cells = cells;
    }
    return this.cells.from(this.count);
  }

  @inline
  append(cell: u64): i32 {
    if (this.count === this.capacity) this.reserve(1);
    this.cells[this.count] = cell;
    return this.count++;
  }

  @inline
  same(a: u64, b: u64): bool {
    return a === b || (this.holdsBytes && lengthOf(a) === lengthOf(b) && compareBytes(a, b) === 0);
  }

  @inline
  home(cell: u64): i32 {
    return ((this.holdsBytes ? hashBytes(cell) : scramble(cell) >> 36) as i32) & this.mask;
  }

  @inline
  intern(cell: u64): i32 {
    let slot = this.home(cell);
    let id = this.slots[slot];
    while (id !== NONE && !this.same(this.cells[id], cell)) {
      slot = (slot + 1) & this.mask;
      id = this.slots[slot];
    }
    return id === NONE ? this.insert(slot, cell) : id;
  }

  insert(slot: i32, cell: u64): i32 {
    const id = this.append(cell);
    this.slots[slot] = id;
    if (++this.interned * 2 > this.mask) this.rehash((this.mask + 1) * 4);
    return id;
  }

  rehash(size: i32): void {
    const old = this.slots;
    const oldSize = this.interned > 0 ? this.mask + 1 : 0;
    this.slots = allocateSlice<i32>(size);
    this.mask = size - 1;
    fill(this.slots, size, NONE);
    for (let at = 0; at < oldSize; at++) {
      if (old[at] === NONE) continue;
      let slot = this.home(this.cells[old[at]]);
      while (this.slots[slot] !== NONE) slot = (slot + 1) & this.mask;
      this.slots[slot] = old[at];
    }
  }
}

export function newPool(holdsBytes: bool, capacity: i32): ValuePool {
  const pool = create<ValuePool>();
  pool.holdsBytes = holdsBytes;
  pool.reserve(capacity);
  pool.rehash(FIRST_SLOTS);
  return pool;
}

export function poolSize(pool: ValuePool): i32 {
  return pool.count;
}

export function poolCells(pool: ValuePool): Slice<u64> {
  return pool.cells;
}

export function intern(pool: ValuePool, cell: u64): i32 {
  return pool.intern(cell);
}

export function reserve(pool: ValuePool, count: i32): Slice<u64> {
  return pool.reserve(count);
}

/** Takes in the `count` cells that were written where `reserve` said, and gives the id of each. */
export function assignIds(pool: ValuePool, count: i32, interning: bool, ids: Slice<i32>): void {
  const first = pool.count;
  if (interning) {
    for (let at = 0; at < count; at++) ids[at] = pool.intern(pool.cells[first + at]);
    return;
  }
  let four = i32x4.add(i32x4.splat(first), i32x4(0, 1, 2, 3));
  let at = 0;
  for (; at + 4 <= count; at += 4) {
    v128.store(ids.address(at), four);
    four = i32x4.add(four, i32x4.splat(4));
  }
  for (; at < count; at++) ids[at] = first + at;
  pool.count += count;
}

/** Whether the `count` cells that were written where `reserve` said are all one number. */
export function holdsOneNumber(pool: ValuePool, count: i32): bool {
  const cells = pool.cells.from(pool.count);
  const first = v128.load64_splat(cells.address(0));
  let at = 0;
  while (at + 2 <= count && !v128.any_true(v128.xor(first, v128.load(cells.address(at))))) at += 2;
  return !pool.holdsBytes && (at === count || (at === count - 1 && cells[at] === cells[0]));
}

/** Of the values appended from `first` on, keeps `count` after the first `skipped`, and gives their new ids. */
export function keepOnly(pool: ValuePool, first: i32, skipped: i32, count: i32, ids: Slice<i32>): void {
  memory.copy(pool.cells.address(first), pool.cells.address(first + skipped), 8 * count);
  pool.count = first;
  assignIds(pool, count, false, ids);
}
