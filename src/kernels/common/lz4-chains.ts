// LZ4 with a thorough search, for LZ4HC and for dictionaries: all earlier positions with the same hash form a chain,
// and the cheapest way through the matches is found by dynamic programming.
import { sharedPrefix } from "./bytes";
import { NO_MATCH_END, NO_MATCH_START, SHORTEST_MATCH, storeLz4Literal, storeLz4Match } from "./compress";

const HASH_LOG: u32 = 14;
const FARTHEST: usize = 0xffff;
/** The last position with each hash, and for each position in the window the distance to the one before it. */
const heads = memory.data(4 << HASH_LOG, 16);
const links = memory.data(2 << 16, 16);

/** A position is an address plus this. It rises with each block, so that no table has to be cleared. */
let bias: usize = 0;
let nextPosition: usize = 0;
let windowStart: usize = 0;
let matchEnd: usize = 0;
let chained: usize = 0;
let foundDistance: usize = 0;

/** A place in the stretch of input that is being parsed. */
@unmanaged
class Step {
  /** The output bytes from here to the end of the stretch. */
  cost: u32 = 0;
  /** Of the longest match, and later of the one chosen. Below `SHORTEST_MATCH` for a literal. */
  size: u16 = 0;
  distance: u16 = 0;
}

const LONGEST_STRETCH: usize = 8192;
/** A match of this size ends the stretch, and is taken whole. */
const LONG_MATCH: usize = 128;
const steps = memory.data(i32(LONGEST_STRETCH + LONG_MATCH) * 8, 16);

/** @inline */
function stepAt(index: usize): Step {
  return changetype<Step>(steps + (index << 3));
}

/** @inline */
function linkOf(at: usize): usize {
  return links + ((at & FARTHEST) << 1);
}

/** @inline */
function chainThrough(last: usize): void {
  for (; chained <= last; chained++) {
    const head = heads + (usize((load<u32>(chained) * 0x9e3779b1) >> (32 - HASH_LOG)) << 2);
    store<u16>(linkOf(chained), u16(min(chained + bias - load<u32>(head), FARTHEST)));
    store<u32>(head, chained + bias);
  }
}

/** The size of the longest match at `at`, if that is above `best`. Otherwise `best`. @inline */
function longestMatch(at: usize, best: usize, tries: i32): usize {
  chainThrough(at);
  const reach = min(at - windowStart, FARTHEST - 1);
  for (let distance = usize(load<u16>(linkOf(at))); distance <= reach && tries > 0 && best < LONG_MATCH; tries--) {
    const earlier = at - distance;
    if (load<u32>(at + best - 3) === load<u32>(earlier + best - 3)) {
      const size = sharedPrefix(at, earlier, matchEnd - at);
      if (size > best) {
        best = size;
        foundDistance = distance;
      }
    }
    distance += load<u16>(linkOf(earlier));
  }
  return best;
}

/** Finds the longest match at each place. Returns how many places come before the first long one, up to `most`. */
function findMatches(from: usize, most: usize, tries: i32): usize {
  let size: usize = 0;
  for (let index: usize = 0; index < most; index++) {
    // The last match, less its first byte, is one here too.
    size = longestMatch(from + index, max(size, SHORTEST_MATCH) - 1, tries);
    if (size >= LONG_MATCH) return index;
    stepAt(index).size = u16(size);
    stepAt(index).distance = u16(foundDistance);
  }
  return most;
}

/** From the last place to the first, picks the literal or the part of the match that leaves the fewest bytes. */
function chooseMatches(count: usize): void {
  memory.fill(changetype<usize>(stepAt(count)), 0, LONG_MATCH << 3);
  for (let index = count; index > 0; index--) {
    const step = stepAt(index - 1);
    let least = stepAt(index).cost + 1;
    let chosen: usize = 1;
    for (let size = SHORTEST_MATCH; size <= usize(step.size); size++) {
      // A token and a distance, and one more byte for a size that does not fit the token.
      const cost = stepAt(index - 1 + size).cost + 3 + u32(size >= SHORTEST_MATCH + 15);
      chosen = select(size, chosen, cost <= least);
      least = min(least, cost);
    }
    step.cost = least;
    step.size = u16(chosen);
  }
}

/** As `compressLz4`, looking at up to `tries` places for each match. A dictionary is the `history` bytes before `from`. */
export function compressLz4Chains(from: usize, size: usize, to: usize, history: usize, tries: i32): usize {
  if (nextPosition === 0 || nextPosition > 1 << 30) {
    memory.fill(heads, 0, 4 << HASH_LOG);
    nextPosition = FARTHEST;
  }
  chained = windowStart = from - history;
  bias = nextPosition - windowStart;
  nextPosition += history + size;
  matchEnd = from + size - NO_MATCH_END;
  const lastStart = from + size - min(size, NO_MATCH_START);
  let out = to;
  let written = from;
  let at = from;
  while (at < lastStart) {
    const start = at;
    const count = findMatches(start, min(lastStart - start, LONGEST_STRETCH), tries);
    chooseMatches(count);
    do {
      const distance = count === 0 ? foundDistance : usize(stepAt(at - start).distance);
      const length = count === 0 ? sharedPrefix(at, at - distance, matchEnd - at) : usize(stepAt(at - start).size);
      if (length >= SHORTEST_MATCH) {
        out = storeLz4Match(out, storeLz4Literal(out, written, at - written), distance, length);
        written = at + length;
      }
      at += length;
    } while (at < start + count);
  }
  return storeLz4Literal(out, written, from + size - written) - to;
}
