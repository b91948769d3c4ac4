// Steps of the vector loops. Each takes the address of 32-bit numbers, unless it moves bytes.
import { Slice } from "./arena";

/** @inline */
export function eightEqual(values: usize): bool {
  const first = v128.load32_splat(values);
  return !v128.any_true(v128.or(v128.xor(first, v128.load(values)), v128.xor(first, v128.load(values, 16))));
}

/** Whether eight numbers count up by one. @inline */
export function eightConsecutive(values: usize): bool {
  const first = v128.load32_splat(values);
  const low = v128.xor(i32x4.sub(v128.load(values), first), i32x4(0, 1, 2, 3));
  const high = v128.xor(i32x4.sub(v128.load(values, 16), first), i32x4(4, 5, 6, 7));
  return !v128.any_true(v128.or(low, high));
}

/** @inline */
export function lookUpFour(table: Slice<i32>, indexes: usize): v128 {
  const first = v128.load32_zero(table.address(load<i32>(indexes)));
  const second = v128.load32_lane(table.address(load<i32>(indexes, 4)), first, 1);
  const third = v128.load32_lane(table.address(load<i32>(indexes, 8)), second, 2);
  return v128.load32_lane(table.address(load<i32>(indexes, 12)), third, 3);
}

/** @inline */
export function sumOfLanes(four: v128): i32 {
  const half = i32x4.extract_lane(four, 0) + i32x4.extract_lane(four, 1);
  return half + i32x4.extract_lane(four, 2) + i32x4.extract_lane(four, 3);
}

/** @inline */
export function copy64(out: usize, from: usize): void {
  v128.store(out, v128.load(from));
  v128.store(out, v128.load(from, 16), 16);
  v128.store(out, v128.load(from, 32), 32);
  v128.store(out, v128.load(from, 48), 48);
}

/** @inline */
export function fill64(out: usize, pattern: v128): void {
  v128.store(out, pattern);
  v128.store(out, pattern, 16);
  v128.store(out, pattern, 32);
  v128.store(out, pattern, 48);
}
