// Ribbon filters (Dillinger and Walzer, 2021). Each key is an equation over GF(2): among 128 slots from its start,
// those that its coefficients pick add up to its fingerprint. The filter is a solution of all the equations.
//   filter := block* fe seed:u8 blocks:u24
//   block  := column[16]*    bit i of column c is bit c of the block's slot i
// Leading blocks may have one column fewer than the rest, which gives fractions of a bit per slot.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers
import { Bytes } from "../common/bytes";

const WIDTH: u32 = 128;
const COLUMN_BYTES: usize = 16;
const SEEDS: u32 = 256;
const MARKER = 0xfe;

/** The equation whose first coefficient is at this slot. `low` is odd, or 0 in a free slot. */
@unmanaged
class Row {
  low: u64 = 0;
  high: u64 = 0;
  fingerprint: u32 = 0;
}

const rows = new Bytes();
/** For each column, the solution at the 128 slots that were solved last. */
const solved = memory.data(32 * 16, 16);

/** @inline */
function rowAt(slot: u32): Row {
  return changetype<Row>(rows.start + usize(slot) * offsetof<Row>());
}

/** With this many slots to spare, about one seed in twenty has no solution. */
function blocksFor(keys: f64): u32 {
  const slotsPerKey = max(1.025, 1.036 + 0.0038 * (Math.log2(keys) - 17));
  return max<u32>(2, u32(Math.ceil((keys * slotsPerKey) / WIDTH)));
}

function columnsFor(blocks: u32, bitsPerSlot: f64): u32 {
  return u32(Math.ceil(blocks * bitsPerSlot));
}

export function ribbonBytes(keys: f64, bitsPerSlot: f64): usize {
  return usize(columnsFor(blocksFor(keys), bitsPerSlot)) * COLUMN_BYTES;
}

/** Gaussian elimination, one equation at a time. False if it contradicts the others. @inline */
function addEquation(hash: u64, starts: u64): bool {
  let slot = u32(((hash >> 32) * starts + (((hash & 0xffffffff) * starts) >> 32)) >> 32);
  let high = hash * 0xc28f82822b650bed;
  let low = (high ^ 0xc367844a6e52731d) | 1;
  let fingerprint = bswap<u32>(u32(high >> 32));
  let row = rowAt(slot);
  while (row.low !== 0) {
    low ^= row.low;
    high ^= row.high;
    fingerprint ^= row.fingerprint;
    if (low === 0) {
      if (high === 0) return fingerprint === 0;
      low = high;
      high = 0;
      slot += 64;
    }
    const zeros = ctz(low);
    low = (low >> zeros) | ((high << 1) << (63 - zeros));
    high >>= zeros;
    slot += u32(zeros);
    row = rowAt(slot);
  }
  row.low = low;
  row.high = high;
  row.fingerprint = fingerprint;
  return true;
}

function addEquations(hashes: Bytes, blocks: u32, seed: u32): bool {
  const spread = seed * 0x3eeadd03;
  const salt = u64(spread ^ ((spread & 0xf0f0f0f0) >> 4));
  rows.size = 0;
  rows.appendZeros(usize(blocks * WIDTH) * offsetof<Row>());
  for (let at = hashes.start; at < hashes.end; at += 8) {
    if (!addEquation((load<u64>(at) ^ salt) * 0x6193d459236a3a0d, (blocks - 1) * WIDTH + 1)) return false;
  }
  return true;
}

/** Back substitution through one column of a block, whose following block is solved. */
function solveColumn(block: u32, column: u32, to: usize): void {
  const state = solved + usize(column) * COLUMN_BYTES;
  let low = load<u64>(state);
  let high = load<u64>(state, 8);
  for (let slot = (block + 1) * WIDTH; slot > block * WIDTH; slot--) {
    const row = rowAt(slot - 1);
    high = (high << 1) | (low >> 63);
    low <<= 1;
    low |= (popcnt((low & row.low) ^ (high & row.high)) ^ u64(row.fingerprint >> column)) & 1;
  }
  store<u64>(state, low);
  store<u64>(state, high, 8);
  memory.copy(to, state, COLUMN_BYTES);
}

/** Appends the filter of these 64-bit hashes. False, with nothing appended, if no seed gives a solution. */
export function appendRibbon(filter: Bytes, hashes: Bytes, bitsPerSlot: f64): bool {
  const blocks = blocksFor(f64(hashes.size >> 3));
  let seed: u32 = 0;
  while (!addEquations(hashes, blocks, seed)) if (++seed === SEEDS) return false;

  const columns = columnsFor(blocks, bitsPerSlot);
  const mostColumns = (columns + blocks - 1) / blocks;
  const narrowBlocks = mostColumns * blocks - columns;
  filter.appendZeros(usize(columns) * COLUMN_BYTES);
  let to = filter.end;
  for (let block = blocks; block > 0; block--) {
    for (let column = mostColumns - u32(block <= narrowBlocks); column > 0; column--) {
      to -= COLUMN_BYTES;
      solveColumn(block - 1, column - 1, to);
    }
  }
  filter.push<u8>(u8(MARKER));
  filter.push<u32>(seed | (blocks << 8));
  return true;
}
