// What the kernels that are built on `src/kernels/common` share. Every `Address` is an offset into a kernel's memory.
import { loadKernel } from "../runtime/built.ts";

export type Address = number;
export interface Extent {
  readonly start: Address;
  readonly size: number;
}
/** The handle of a growing buffer. */
export type KernelBytes = number & { readonly kind: "bytes" };

export interface CommonCalls {
  readonly memory: WebAssembly.Memory;
  newBytes(): KernelBytes;
  startOf(bytes: KernelBytes): Address;
  sizeOf(bytes: KernelBytes): number;
  /** Loses the content. */
  resize(bytes: KernelBytes, size: number): Address;
  compressSnappy(from: Address, size: number, to: Address): number;
  compressLz4(from: Address, size: number, to: Address, hashBytes: 4 | 5): number;
  decompressSnappy(from: Address, storedSize: number, to: Address, size: number): number;
  decompressLz4(from: Address, storedSize: number, to: Address, size: number, history: number): number;
}

const COMPILED = new Map<string, WebAssembly.Module>();

/** One instance. Its memory is released with it. A `Figure` is the name of an exported 64-bit counter. */
export class TableKernel<Calls extends CommonCalls, Settings, Figure extends string> {
  readonly calls: Calls & Readonly<Record<Figure | keyof Settings, WebAssembly.Global>>;
  #memory: Buffer = Buffer.alloc(0);

  /** Calling a part of the host that is left out is a bug. */
  constructor(name: "block-table" | "sstable", host: object) {
    const compiled = COMPILED.get(name) ?? loadKernel(name);
    COMPILED.set(name, compiled);
    const missing = WebAssembly.Module.imports(compiled).map(({ name }) => [
      name,
      (): never => {
        throw new Error(`the kernel called ${name}`);
      },
    ]);
    const instance = new WebAssembly.Instance(compiled, { host: { ...Object.fromEntries(missing), ...host } });
    this.calls = instance.exports as unknown as typeof this.calls;
  }

  /** Any call into the kernel may grow its memory, which empties every earlier view. */
  get memory(): Buffer {
    if (this.#memory.length === 0) this.#memory = Buffer.from(this.calls.memory.buffer);
    return this.#memory;
  }

  set(settings: Partial<Settings>): void {
    for (const [name, value] of Object.entries(settings)) this.calls[name as keyof Settings].value = value;
  }

  figure(name: Figure): bigint {
    return BigInt.asUintN(64, this.calls[name].value);
  }

  count(name: Figure): number {
    return Number(this.figure(name));
  }

  view(start: Address, size: number): Buffer {
    return this.memory.subarray(start, start + size);
  }

  extentOf(bytes: KernelBytes): Extent {
    return { start: this.calls.startOf(bytes), size: this.calls.sizeOf(bytes) };
  }

  viewOf(bytes: KernelBytes): Buffer {
    const { start, size } = this.extentOf(bytes);
    return this.view(start, size);
  }

  /** A new buffer with this content. */
  bytesOf(content: Uint8Array): KernelBytes {
    const bytes = this.calls.newBytes();
    this.fill(bytes, content);
    return bytes;
  }

  /** Replaces the buffer's content, and returns where it starts. */
  fill(bytes: KernelBytes, content: Uint8Array): Address {
    const start = this.calls.resize(bytes, content.length);
    this.memory.set(content, start);
    return start;
  }
}
