import { MIB } from "../model/units.ts";
import { optionalCall } from "./libc.ts";

const [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD] = [-1, -3];
const LARGEST_KEPT_BUFFER = 16 * MIB;
const mallopt = optionalCall("int mallopt(int, int)");

/**
 * Lets glibc keep this many freed bytes for each thread. It would give a batch's output back to the system once
 * written, and the next batch would pay a page fault for every 4 KiB of its own.
 */
export function keepFreedMemory(bytes: number): void {
  mallopt(M_TRIM_THRESHOLD, Math.min(bytes, 1024 * MIB));
  // Setting either stops glibc from raising this one by itself.
  mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BUFFER);
}
