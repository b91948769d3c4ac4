// The two queues of a merge.
import { allocateSlice, create, Slice } from "./arena";
import { compareBytes } from "./cells";
import { Cursor } from "./cursor";

/** Cursors by key, the least last. Those with equal keys share a place, chained by `next`. */
@unmanaged
export class KeyQueue {
  items: Slice<Cursor>;
  size: i32;

  push(cursor: Cursor): void {
    const items = this.items;
    let low = 0;
    for (let high = this.size; low < high; ) {
      const middle = (low + high) >> 1;
      const order = compareBytes(cursor.key, items[middle].key);
      if (order === 0) {
        cursor.next = items[middle];
        items[middle] = cursor;
        return;
      }
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    for (let at = this.size++; at > low; at--) items[at] = items[at - 1];
    cursor.next = null;
    items[low] = cursor;
  }

  /** The chain of cursors with the least key. */
  pop(): Cursor {
    return this.items[--this.size];
  }
}

/** Stands in for the cursors that have left a series. It has the last time there is, and loses every tie. */
let vacancy = changetype<Cursor>(0);

/** Between two cursors at one time: newest first, then in the order of the inputs. */
function winsTie(a: Cursor, b: Cursor): bool {
  if (a === vacancy || b === vacancy) return a !== vacancy;
  const first = a.sequences[a.at];
  const second = b.sequences[b.at];
  return first !== second ? first > second : a.input < b.input;
}

/**
 * A tree of losers over the cursors on one series. Node n has the children 2n and 2n + 1, and the cursors' seats are
 * the nodes from `seats` on. Replaying a path takes no branch on times, which interleave at random.
 */
@unmanaged
export class Tournament {
  winner: Cursor;
  losers: Slice<Cursor>;
  seats: i32;
  /** Cursors that are still on the series. */
  size: i32;

  /** Seats a chain of cursors. */
  start(first: Cursor): void {
    let seats = 0;
    for (let cursor: Cursor | null = first; cursor; cursor = cursor.next) seats++;
    this.seats = this.size = seats;
    const winners = this.losers.from(seats);
    for (let cursor: Cursor | null = first, seat = seats; cursor; cursor = cursor.next, seat++) {
      cursor.seat = seat;
      winners[seat] = cursor;
    }
    for (let node = seats - 1; node > 0; node--) {
      const a = winners[2 * node];
      const b = winners[2 * node + 1];
      const aWins = a.time !== b.time ? a.time < b.time : winsTie(a, b);
      winners[node] = select(a, b, aWins);
      this.losers[node] = select(b, a, aWins);
    }
    this.winner = winners[1];
  }

  /** Finds the next winner, with `entrant` in the seat of the last. */
  @inline
  replay(entrant: Cursor, entrantTime: i64, seat: i32): Cursor {
    const losers = this.losers;
    let winner = entrant;
    let time = entrantTime;
    for (let node = seat >> 1; node > 0; node >>= 1) {
      const rival = losers[node];
      const rivalTime = rival.time;
      if (rivalTime !== time) {
        const rivalWins = rivalTime < time;
        losers[node] = select(winner, rival, rivalWins);
        winner = select(rival, winner, rivalWins);
        time = min(time, rivalTime);
      } else if (winsTie(rival, winner)) {
        losers[node] = winner;
        winner = rival;
      }
    }
    this.winner = winner;
    return winner;
  }

  removeWinner(): void {
    if (--this.size > 0) this.replay(vacancy, vacancy.time, this.winner.seat);
  }

  /** The winner has no rival before this time. */
  runnerUpTime(): i64 {
    let time = i64.MAX_VALUE;
    for (let node = this.winner.seat >> 1; node > 0; node >>= 1) time = min(time, this.losers[node].time);
    return time;
  }
}

export function newKeyQueue(capacity: i32): KeyQueue {
  const queue = create<KeyQueue>();
  queue.items = allocateSlice<Cursor>(capacity);
  return queue;
}

export function newTournament(capacity: i32): Tournament {
  const tournament = create<Tournament>();
  // The losers, and behind them the winners while it starts.
  tournament.losers = allocateSlice<Cursor>(3 * capacity);
  vacancy = create<Cursor>();
  vacancy.time = i64.MAX_VALUE;
  return tournament;
}
