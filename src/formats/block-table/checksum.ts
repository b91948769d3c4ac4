import { CHECKSUMS, type Checksum } from "./format.ts";
import { type Address, inSharedKernel, type Kernel } from "./kernel.ts";

export interface ChecksumRule {
  readonly checksum: Checksum;
  /** From format 6 it is not zero, and ties each checksum to its file and offset. */
  readonly contextBase: number;
}

/** The id in the footer, which the kernel takes too. */
export function kindOf({ checksum }: ChecksumRule): number {
  return CHECKSUMS.indexOf(checksum);
}

/** Of a footer or a log record that lies at `offset` in its file. */
export function checksumOf(rule: ChecksumRule, bytes: Uint8Array, from: number, to: number, offset: number): number {
  const { kernel, start } = inSharedKernel(bytes.subarray(from, to));
  return kernel.calls.checksumOf(kindOf(rule), rule.contextBase, start, to - from, offset) >>> 0;
}

/** Whether the trailer agrees with the block of `size` bytes before it. */
export function isIntact(rule: ChecksumRule, kernel: Kernel, start: Address, size: number, offset: number): boolean {
  return kernel.calls.isIntact(kindOf(rule), rule.contextBase, start, size, offset) !== 0;
}

export function wrongChecksum(offset: number): Error {
  return new Error(`the block at byte ${offset} does not match its checksum`);
}
