import { Bytes, copy, sharedPrefix, storeVarint } from "../common/bytes";
import { restartInterval, sharesKeys } from "./settings";

/** Three lengths and a tag. */
const LARGEST_OVERHEAD: usize = 23;

/** Builds the plain layout described in `run.ts`. Keys share only bytes of the user key. */
@unmanaged
export class BlockBuilder {
  bytes: Bytes = new Bytes();
  /** The last user key added. */
  lastKey: Bytes = new Bytes();
  private restarts: Bytes = new Bytes();
  private untilRestart: u32 = 0;

  @inline
  get size(): usize {
    return this.bytes.size + this.restarts.size;
  }

  @inline
  add(key: usize, keySize: usize, tag: u64, value: usize, valueSize: usize): void {
    let shared: usize = 0;
    if (this.untilRestart === 0) {
      this.restarts.push<u32>(u32(this.bytes.size));
      this.untilRestart = restartInterval;
    } else if (sharesKeys) shared = sharedPrefix(key, this.lastKey.start, min(keySize, this.lastKey.size));
    this.untilRestart--;
    this.lastKey.assign(key, keySize);

    const rest = keySize - shared;
    let at = this.bytes.room(LARGEST_OVERHEAD + rest + valueSize);
    if ((shared | (rest + 8) | valueSize) < 0x80) {
      store<u32>(at, u32(shared | ((rest + 8) << 8) | (valueSize << 16)));
      at += 3;
    } else at = storeVarint(storeVarint(storeVarint(at, shared), rest + 8), valueSize);
    copy(at, key + shared, rest);
    store<u64>(at + rest, tag);
    at += rest + 8;
    copy(at, value, valueSize);
    this.bytes.size = at + valueSize - this.bytes.start;
  }

  finish(): Bytes {
    this.bytes.append(this.restarts.start, this.restarts.size);
    this.bytes.push<u32>(u32(this.restarts.size >> 2));
    return this.bytes;
  }

  reset(): void {
    this.bytes.size = this.restarts.size = 0;
    this.untilRestart = 0;
  }
}
