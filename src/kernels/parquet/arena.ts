// Memory is a stack: `mark` and `release` free everything allocated in between.
import { fail } from "./host";
import { FAULT_TOO_LARGE } from "./shared";

/** Every allocation may be read or written this far past its end, so that loops move whole words. */
const SLACK: usize = 64;
/** Keeps addresses positive in JavaScript. */
const LIMIT: f64 = 2047 * 1024 * 1024;
const PAGES_PER_STEP = 4096;

let top: usize = 0;

/** An unchecked view of memory as an array. */
@unmanaged
export class Slice<T> {
  @inline
  @operator("[]")
  get(index: i32): T {
    return load<T>(this.address(index));
  }

  @inline
  @operator("[]=")
  set(index: i32, value: T): void {
    store<T>(this.address(index), value);
  }

  @inline
  address(index: i32): usize {
    return changetype<usize>(this) + ((index as usize) << alignof<T>());
  }

  @inline
  from(index: i32): Slice<T> {
    return changetype<Slice<T>>(this.address(index));
  }
}

export function mark(): usize {
  return top;
}

export function release(marked: usize): void {
  top = marked;
}

/** Not zeroed. The size is a float, so that no product of lengths wraps around on its way here. */
export function allocate(bytes: f64): usize {
  const start = (max(top, __heap_base) + 15) & ~15;
  if (!(bytes >= 0 && (start as f64) + bytes < LIMIT)) fail(FAULT_TOO_LARGE, 0);
  top = start + (bytes as usize) + SLACK;
  const missing = ((top >> 16) as i32) + 1 - memory.size();
  // Each growth costs a full garbage collection, while pages that are never touched cost nothing.
  const step = memory.size() > 1 ? PAGES_PER_STEP : 128;
  if (missing > 0 && memory.grow(missing + step) < 0 && memory.grow(missing) < 0) fail(FAULT_TOO_LARGE, 0);
  return start;
}

export function allocateSlice<T>(count: i32): Slice<T> {
  return changetype<Slice<T>>(allocate((count as f64) * (sizeof<T>() as f64)));
}

/** A zeroed instance of an unmanaged class. */
export function create<T>(): T {
  const address = allocate(offsetof<T>() as f64);
  memory.fill(address, 0, offsetof<T>());
  return changetype<T>(address);
}

export function fill(out: Slice<i32>, count: i32, value: i32): void {
  const four = i32x4.splat(value);
  let at = 0;
  for (; at + 16 <= count; at += 16) {
    v128.store(out.address(at), four);
    v128.store(out.address(at), four, 16);
    v128.store(out.address(at), four, 32);
    v128.store(out.address(at), four, 48);
  }
  for (; at + 4 <= count; at += 4) v128.store(out.address(at), four);
  for (; at < count; at++) out[at] = value;
}

export function copy(out: usize, from: usize, bytes: usize): void {
  memory.copy(out, from, bytes);
}
