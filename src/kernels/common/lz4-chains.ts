// LZ4 with a thorough search, for LZ4HC: all earlier positions with the same hash form a chain,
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
const LONGEST_IN_TOKEN: usize = 18;
/** From this many tries on, every place is searched. */
const THOROUGH_TRIES = 128;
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
  const toPosition = bias;
  let at = chained;
  for (; at <= last; at++) {
    const head = heads + (usize((load<u32>(at) * 0x9e3779b1) >> (32 - HASH_LOG)) << 2);
    store<u16>(linkOf(at), u16(min(at + toPosition - load<u32>(head), FARTHEST)));
    store<u32>(head, at + toPosition);
  }
  chained = at;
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

/** A match that was found at `index` may start earlier, and be the longest there too. */
function extendBackwards(from: usize, index: usize, size: usize): void {
  const distance = foundDistance;
  for (; index > 0 && from + index - distance > windowStart && size + 1 < LONG_MATCH; index--) {
    if (load<u8>(from + index - 1) !== load<u8>(from + index - 1 - distance)) return;
    const step = stepAt(index - 1);
    if (usize(step.size) >= ++size) return;
    step.size = u16(size);
    step.distance = u16(distance);
  }
}

/** Finds a match at each place. Returns how many places come before the first long one, up to `most`. */
function findMatches(from: usize, most: usize, tries: i32): usize {
  let size: usize = 0;
  for (let index: usize = 0; index < most; index++) {
    // The last match, less its first byte, is one here too. A longer one is still found from that one's end.
    size = max(size, SHORTEST_MATCH) - 1;
    if (size < SHORTEST_MATCH || tries >= THOROUGH_TRIES) {
      const inherited = size;
      size = longestMatch(from + index, size, tries);
      if (size >= LONG_MATCH) return index;
      if (size > inherited) extendBackwards(from, index, size);
    }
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
    const longest = usize(step.size);
    // The cost above the size's complement, so that of equal costs the longest wins.
    let best = ((stepAt(index).cost + 1) << 8) | 0xfe;
    if (longest >= SHORTEST_MATCH) {
      // Cutting a match short pays only to leave the next one long enough, or to fit the size into the token.
      best = min(best, priceOf(index - 1, min(longest, LONGEST_IN_TOKEN)));
      best = min(best, min(priceOf(index - 1, longest), priceOf(index - 1, max(longest - 1, SHORTEST_MATCH))));
      best = min(best, priceOf(index - 1, max(longest - 2, SHORTEST_MATCH)));
    }
    step.cost = best >> 8;
    step.size = u16(~best & 0xff);
  }
}

/** A token and a distance, one more byte for a size that does not fit the token, and all that follows. @inline */
function priceOf(index: usize, size: usize): u32 {
  return ((stepAt(index + size).cost + 3 + u32(size > LONGEST_IN_TOKEN)) << 8) | (~u32(size) & 0xff);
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
