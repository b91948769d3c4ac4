import { Bytes } from "../common/bytes";

/** A growing list of references. */
@unmanaged
export class List<T> {
  items: Bytes = new Bytes();
  length: i32 = 0;

  @inline
  at(index: i32): T {
    return changetype<T>(load<usize>(this.items.start + (usize(index) << 2)));
  }

  @inline
  put(index: i32, item: T): void {
    store<usize>(this.items.start + (usize(index) << 2), changetype<usize>(item));
  }

  @inline
  push(item: T): void {
    this.items.push<usize>(changetype<usize>(item));
    this.length++;
  }

  @inline
  clear(): void {
    this.items.size = 0;
    this.length = 0;
  }
}

/**
 * A binary heap of inputs, for a merge. An input that has run out stays in it, and compares as the greatest.
 * All that equal the least lie together at the top, so they are found and put back without taking any out.
 */
@unmanaged
export class Heap<T> extends List<T> {
  /** The places of those that `gatherLeast` found, in rising order. */
  places: List<usize> = new List<usize>();

  @inline
  get leastCount(): i32 {
    return this.places.length;
  }

  @inline
  least(index: i32): T {
    return this.at(i32(this.places.at(index)));
  }

  arrange(): void {
    for (let place = (this.length >> 1) - 1; place >= 0; place--) this.sink(place);
  }

  gatherLeast(): void {
    const places = this.places;
    const top = this.at(0);
    places.clear();
    places.push(0);
    for (let next = 0; next < places.length; next++) {
      const left = 2 * i32(places.at(next)) + 1;
      if (left < this.length && this.at(left).compareTo(top) === 0) places.push(left);
      if (left + 1 < this.length && this.at(left + 1).compareTo(top) === 0) places.push(left + 1);
    }
  }

  /** Restores the order once those have moved on. */
  @inline
  settle(): void {
    for (let index = this.places.length - 1; index >= 0; index--) this.sink(i32(this.places.at(index)));
  }

  sink(place: i32): void {
    const item = this.at(place);
    for (let child = 2 * place + 1; child < this.length; child = 2 * place + 1) {
      if (child + 1 < this.length && this.at(child + 1).compareTo(this.at(child)) < 0) child++;
      if (this.at(child).compareTo(item) >= 0) break;
      this.put(place, this.at(child));
      place = child;
    }
    this.put(place, item);
  }
}
