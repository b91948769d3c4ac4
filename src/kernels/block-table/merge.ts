// The merge rules. No snapshot outlives the engine's process, so only the newest state of a key matters.
import { Bytes } from "../common/bytes";
import {
  FAULT_BAD_BLOCK,
  FAULT_ENTITY_LAYOUT,
  FAULT_OUT_OF_ORDER,
  FAULT_UNKNOWN_TYPE,
  ZONE_BEFORE,
  ZONE_INSIDE,
} from "./abi";
import { compareUserKeys, Entry, EntryType, hasEarlierUserKey, KeptKey, PREFERRED_SEQUENCE_BYTES } from "./entry";
import { fail, noteBlob, noteEntity, replaceValue } from "./host";
import { cutBefore, output, regions } from "./output";
import { Run } from "./run";
import { replacesReferences, sequenceAllowance, zeroSequences } from "./settings";
import { Steps } from "./steps";
import { addBlock } from "./table-builder";
import { collectsGarbage, judgeWrite, Verdict } from "./tikv-gc";
import { leadsThrough, play, replay } from "./tournament";

/** What the newer entries of the current user key amount to. */
enum State {
  /** Nothing of it has been written or settled. */
  Unseen,
  /** Merge operands, which still need the entry that they apply to. */
  Operands,
  /** A value, which hides all older entries. */
  Valued,
  /** A tombstone or an expired value, which does so too. */
  Closed,
}

/** An entity starts with the version of its layout. */
const PLAIN_ENTITY = 1;
const ENTITY_WITH_BLOBS = 2;

/** A `ZONE_`: blocks are read whole, so they may hold keys outside the range. */
export const zones = new Steps();
/** The sequence of the newest range tombstone over a key. */
export const rangeTombstones = new Steps();
/** 1 where an older table outside the merge may hold the key. */
export const beneath = new Steps();
/** The TiKV values whose write records an earlier merge of the same commit has removed. */
export const droppedKeys = new Steps();

const previous = new KeptKey();
let started = false;
let winner = changetype<Run>(0);
let zone = ZONE_BEFORE;
let state = State.Unseen;
/** The sequence of the newest range tombstone over the current user key, or 0. */
let hiddenBelow: u64 = 0;

/** About how many bytes the copied blocks spend on sequences that would otherwise be zero. */
let sequenceBytes: f64 = 0;
/** The stored bytes of the blocks that the merge left unchanged, whether copied or rebuilt. */
let passedBytes: f64 = 0;

export let copiedBlocks: u64 = 0;
export let superseded: u64 = 0;
export let deleted: u64 = 0;
export let expired: u64 = 0;

/** Also proves the inputs sorted: an entry out of order in its run is out of order in the merge. @inline */
function startsUserKey(entry: Entry, run: Run): bool {
  if (entry.rank > previous.rank || !started) return true;
  const order = compareUserKeys(entry.key, entry.keySize, previous.user.start, previous.user.size);
  if (order < 0 || (order === 0 && entry.tag >= previous.tag)) fail(FAULT_OUT_OF_ORDER, run.index);
  return order > 0;
}

function checkType(entry: Entry, run: Run): void {
  const type = entry.type;
  if (type <= EntryType.Merge || type === EntryType.SingleDelete || type === EntryType.BlobIndex) return;
  if (type === EntryType.TimedValue) {
    if (entry.valueSize < PREFERRED_SEQUENCE_BYTES) fail(FAULT_BAD_BLOCK, run.index);
    return;
  }
  if (type !== EntryType.Entity) fail(FAULT_UNKNOWN_TYPE, run.index);
  const layout = entry.valueSize === 0 ? 0 : i32(load<u8>(entry.value));
  if (layout !== PLAIN_ENTITY && layout !== ENTITY_WITH_BLOBS) fail(FAULT_ENTITY_LAYOUT, run.index);
}

function isEntityWithBlobs(entry: Entry): bool {
  return entry.type === EntryType.Entity && load<u8>(entry.value) === ENTITY_WITH_BLOBS;
}

function replaceReferences(entry: Entry, run: Run): void {
  if (entry.type !== EntryType.BlobIndex && !isEntityWithBlobs(entry)) return;
  const value = replaceValue(run.index, entry.type, entry.key, entry.keySize, entry.value, entry.valueSize);
  if (value === 0) return;
  entry.value = changetype<Bytes>(value).start;
  entry.valueSize = changetype<Bytes>(value).size;
}

function noteReferences(entry: Entry, run: Run, kept: bool): void {
  if (entry.type === EntryType.BlobIndex) noteBlob(run.index, kept, entry.value, entry.valueSize, entry.keySize);
  else if (isEntityWithBlobs(entry)) noteEntity(run.index, kept, entry.value, entry.valueSize, entry.keySize);
}

/**
 * Whether no table that is older than the inputs can hold the key. If so, a tombstone for it may be dropped:
 * 1. the older entries among the inputs come next in this merge, and are dropped as hidden;
 * 2. there is no older entry anywhere else;
 * 3. the tables outside the merge that do hold the key are newer, so the tombstone never applied to them.
 * @inline
 */
function isBaseLevelForKey(entry: Entry): bool {
  return beneath.valueAt(entry) === 0;
}

/**
 * A read stops at a key's newest value or tombstone, and no snapshot is open, so none reaches this entry. Dropping it
 * uncovers nothing: that value or tombstone is written, unless nothing lies beneath it or it has expired.
 * @inline
 */
function isHiddenByNewerEntry(): bool {
  return state >= State.Valued;
}

/**
 * A range tombstone deletes every entry of a lower sequence. Dropping this one uncovers nothing: the caller writes
 * the tombstone wherever an older table overlaps it.
 * @inline
 */
function isHiddenByRangeTombstone(entry: Entry): bool {
  return entry.sequence < hiddenBelow;
}

/**
 * The one hidden entry that has to stay. A single delete under a newer value still has work to do: the next single
 * delete cancels only that value, and would bring back the one in an older table.
 */
function isPendingSingleDelete(hidden: Entry): bool {
  return (
    hidden.type === EntryType.SingleDelete &&
    state === State.Valued &&
    !isHiddenByRangeTombstone(hidden) &&
    !isBaseLevelForKey(hidden)
  );
}

/**
 * Whether TiKV's garbage collection drops a key's newest value. No read from the safe point on reaches a listed value,
 * whose write record is gone, or a record under a newer put or delete of its row. A lock or rollback record with no
 * such cover may hide an older entry of its key, so above the base level it is turned into a tombstone instead.
 * @inline
 */
function expires(entry: Entry): bool {
  if (droppedKeys.lists(entry)) return true;
  if (!collectsGarbage || entry.type !== EntryType.Value) return false;
  const verdict = judgeWrite(entry);
  if (verdict !== Verdict.Delete || isBaseLevelForKey(entry)) return verdict !== Verdict.Keep;
  entry.tag &= ~0xff;
  entry.valueSize = 0;
  return false;
}

/** Whether the entry is to be written. It moves `state` on, and counts an entry that is not. @inline */
function survives(entry: Entry): bool {
  const type = entry.type;
  if (isHiddenByNewerEntry() || isHiddenByRangeTombstone(entry)) {
    const needed = isPendingSingleDelete(entry);
    if (needed) state = State.Closed;
    else superseded++;
    return needed;
  }
  // Only the application can combine operands, so all of them stay, and so does the value under them.
  if (type === EntryType.Merge) {
    state = State.Operands;
    return true;
  }
  if (type === EntryType.Delete || type === EntryType.SingleDelete) {
    state = State.Closed;
    const obsolete = isBaseLevelForKey(entry);
    deleted += u64(obsolete);
    return !obsolete;
  }
  if (state === State.Unseen && expires(entry)) {
    state = State.Closed;
    expired++;
    return false;
  }
  state = State.Valued;
  // A timed value keeps its sequence until the engine swaps in the preferred one, which dates it.
  if (zeroSequences && type !== EntryType.TimedValue) entry.tag &= 0xff;
  return true;
}

/** Judges one entry, and passes it on if it survives. @inline */
function resolve(entry: Entry, run: Run): void {
  run.taken++;
  if (entry.type > EntryType.Merge) checkType(entry, run);
  const startsRow = state === State.Unseen;
  const kept = survives(entry);
  if (replacesReferences && kept) replaceReferences(entry, run);
  if (kept) output(entry, startsRow);
  if (entry.type >= EntryType.BlobIndex) noteReferences(entry, run, kept);
}

/** Whether the merge would write every entry of the block, one after another and into one table. */
function passesUnchanged(run: Run): bool {
  const last = run.last;
  if (!leadsThrough(run, last) || hiddenBelow !== 0 || droppedKeys.lists(run.first)) return false;
  regions.valueAt(run.first);
  if (zones.changesBy(last) || rangeTombstones.changesBy(last)) return false;
  if (droppedKeys.changesBy(last) || regions.changesBy(last)) return false;
  const keepsDeletes = !isBaseLevelForKey(run.first) && !beneath.changesBy(last);
  for (let entry = run.first; entry !== last.following; entry = entry.following) {
    if (entry.type !== EntryType.Value && !(keepsDeletes && entry.type === EntryType.Delete)) return false;
    if (entry !== last && !hasEarlierUserKey(entry, entry.following)) return false;
  }
  return true;
}

/** Books what the block's sequences cost once compressed: about as many bytes as differ from one tag to the next. */
function affordsSequences(run: Run): bool {
  let cost: u32 = 0;
  for (let entry = run.first; entry !== run.last; entry = entry.following) {
    const differing = u32(71 - clz((entry.tag ^ entry.following.tag) >> 8)) >> 3;
    cost += differing + u32(differing !== 0);
  }
  passedBytes += f64(run.copyableBytes);
  if (sequenceBytes + cost > passedBytes * sequenceAllowance) return false;
  sequenceBytes += cost;
  return true;
}

function copyWholeBlock(run: Run): void {
  cutBefore(run.first);
  addBlock(run);
  copiedBlocks++;
  for (; run.entry !== run.last; run.entry = run.entry.following) run.taken++;
  run.taken++;
  previous.keep(run.last);
  state = run.last.type === EntryType.Value ? State.Valued : State.Closed;
}

/** Takes the run's entry, or its whole block. False at the end of the range. @inline */
function take(run: Run): bool {
  const entry = run.entry;
  if (entry.key === 0) return false;
  const isNewKey = startsUserKey(entry, run);
  previous.keep(entry);
  if (isNewKey) {
    started = true;
    zone = i32(zones.valueAt(entry));
    hiddenBelow = rangeTombstones.valueAt(entry);
    state = State.Unseen;
  }
  if (zone !== ZONE_INSIDE) return zone === ZONE_BEFORE;
  const mayCopy = entry === run.first && run.copyableBytes !== 0 && isNewKey && passesUnchanged(run);
  if (mayCopy && (!zeroSequences || affordsSequences(run))) copyWholeBlock(run);
  else resolve(entry, run);
  return true;
}

export function startMerge(): void {
  winner = play();
}

/** False once the merge is done. It returns now and then because V8 swaps in optimised code only between calls. */
export function mergeSome(steps: i32): bool {
  let run = winner;
  for (; steps > 0; steps--) {
    if (!take(run)) return false;
    run.advance();
    run = replay(run);
  }
  winner = run;
  return true;
}
