// The caller's way to a buffer.
import { Bytes } from "./bytes";

export function newBytes(): Bytes {
  return new Bytes();
}

export function startOf(bytes: Bytes): usize {
  return bytes.start;
}

export function sizeOf(bytes: Bytes): usize {
  return bytes.size;
}

export function resize(bytes: Bytes, size: usize): usize {
  return bytes.resize(size);
}
