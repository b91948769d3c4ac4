import { Bytes } from "../common/bytes";
import { STEP_HEADER_BYTES, STEP_JUST_AFTER_AT, STEP_LIST_HEADER_BYTES, STEP_VALUE_AT } from "./abi";
import { compareUserKeys, Entry, rankOf } from "./entry";

/** A cursor on a step function of the user key, laid out as in `abi.ts`. It is asked in key order. */
@unmanaged
export class Steps {
  value: u64 = 0;
  private nextRank: u64 = u64.MAX_VALUE;
  private next: usize = 0;
  private taken: usize = 0;
  private list: Bytes = new Bytes();

  use(list: Bytes): void {
    this.list = list;
    this.value = load<u64>(list.start);
    this.moveTo(list.start + STEP_LIST_HEADER_BYTES);
  }

  @inline
  valueAt(entry: Entry): u64 {
    while (this.changesBy(entry)) this.take();
    return this.value;
  }

  /** Whether a step lies after the last key asked for, up to and including this one. */
  @inline
  changesBy(entry: Entry): bool {
    return entry.rank >= this.nextRank && this.reachesNext(entry);
  }

  /** Whether the key is itself listed, in a list that starts at 0. */
  @inline
  lists(entry: Entry): bool {
    return this.valueAt(entry) !== 0 && this.compareTo(this.taken, entry) === 0;
  }

  private reachesNext(entry: Entry): bool {
    return (
      this.next < this.list.end && this.compareTo(this.next, entry) >= i32(load<u8>(this.next, STEP_JUST_AFTER_AT))
    );
  }

  private compareTo(step: usize, entry: Entry): i32 {
    return compareUserKeys(entry.key, entry.keySize, step + STEP_HEADER_BYTES, load<u32>(step));
  }

  private take(): void {
    this.taken = this.next;
    this.value = load<u64>(this.taken, STEP_VALUE_AT);
    this.moveTo(this.taken + STEP_HEADER_BYTES + load<u32>(this.taken));
  }

  private moveTo(step: usize): void {
    this.next = step;
    this.nextRank = step < this.list.end ? rankOf(step + STEP_HEADER_BYTES, load<u32>(step)) : u64.MAX_VALUE;
  }
}
