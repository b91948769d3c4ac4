// What a pass over an output's keys gathers beside the filter, as it goes from one kernel to another.
import { REGISTER_BITS } from "../../kernels/sstable/abi.ts";
import type { Kernel } from "./kernel.ts";

/** `kernels/sstable/key-pass.ts` has the layouts. */
export interface KeyNotes {
  readonly summaryOffsets: Uint8Array;
  readonly summaryEntries: Uint8Array;
  /** Empty unless the pass began the file. */
  readonly firstKey: Uint8Array;
  readonly lastKey: Uint8Array;
  readonly registers: Uint8Array;
}

export function registersOf(kernel: Kernel): Buffer {
  return kernel.view(kernel.calls.REGISTERS.value, 1 << REGISTER_BITS);
}

export function keyNotesOf(kernel: Kernel): KeyNotes {
  return {
    summaryOffsets: new Uint8Array(kernel.output("summaryOffsetBuffer")),
    summaryEntries: new Uint8Array(kernel.output("summaryEntryBuffer")),
    firstKey: new Uint8Array(kernel.output("firstKeyBuffer")),
    lastKey: new Uint8Array(kernel.output("lastKeyBuffer")),
    registers: new Uint8Array(registersOf(kernel)),
  };
}

/** Leaves the kernel as if it had gone on to pass over those keys, of which there is at least one. */
export function addKeyNotes(kernel: Kernel, notes: KeyNotes): void {
  const shift = kernel.output("summaryEntryBuffer").length;
  const offsets = new Uint32Array(notes.summaryOffsets.buffer).map((offset) => offset + shift);
  kernel.append("summaryOffsetBuffer", new Uint8Array(offsets.buffer));
  kernel.append("summaryEntryBuffer", notes.summaryEntries);
  kernel.append("firstKeyBuffer", notes.firstKey);
  kernel.fill(kernel.calls.lastKeyBuffer.value, notes.lastKey);
  const registers = registersOf(kernel);
  registers.set(notes.registers.map((rank, at) => Math.max(rank, registers[at])));
}
