// The merge rules. No snapshot outlives the engine's process, so only the newest state of a key matters.
import { compareUserKeys, Entry, EntryType, hasEarlierUserKey, KeptKey, PREFERRED_SEQUENCE_BYTES } from "./entry";
import { Fault, fail, noteBlob, noteEntity } from "./host";
import { cutBefore, output, regions } from "./output";
import { Run } from "./run";
import { collectsGarbage, zeroSequences } from "./settings";
import { Steps } from "./steps";
import { addBlock } from "./table-builder";
import { judgeWrite, Verdict } from "./tikv-gc";
import { leadsThrough, play, replay } from "./tournament";

/** A key's place relative to the range being merged. */
enum Zone {
  Before,
  Inside,
  After,
}

/** What the newer entries of the current user key amount to. */
enum State {
  Unseen,
  Operands,
  Valued,
  Closed,
}

/** An entity starts with the version of its layout. */
const PLAIN_ENTITY = 1;
const ENTITY_WITH_BLOBS = 2;

export const zones = new Steps();
/** The sequence of the newest range tombstone over a key. */
export const rangeTombstones = new Steps();
/** 1 where an older table outside the merge may hold the key. */
export const beneath = new Steps();
export const droppedKeys = new Steps();

const previous = new KeptKey();
let started = false;
let winner = changetype<Run>(0);
let zone = Zone.Before;
let state = State.Unseen;
let hiddenBelow: u64 = 0;

export let superseded: u64 = 0;
export let deleted: u64 = 0;
export let expired: u64 = 0;

/** Also proves the inputs sorted: an entry out of order in its run is out of order in the merge. @inline */
function startsUserKey(entry: Entry, run: Run): bool {
  if (entry.rank > previous.rank || !started) return true;
  const order = compareUserKeys(entry.key, entry.keySize, previous.user.start, previous.user.size);
  if (order < 0 || (order === 0 && entry.tag >= previous.tag)) fail(Fault.OutOfOrder, run.index);
  return order > 0;
}

function checkType(entry: Entry, run: Run): void {
  const type = entry.type;
  if (type <= EntryType.Merge || type === EntryType.SingleDelete || type === EntryType.BlobIndex) return;
  if (type === EntryType.TimedValue) {
    if (entry.valueSize < PREFERRED_SEQUENCE_BYTES) fail(Fault.BadBlock, run.index);
    return;
  }
  if (type !== EntryType.Entity) fail(Fault.UnknownType, run.index);
  const layout = entry.valueSize === 0 ? 0 : i32(load<u8>(entry.value));
  if (layout !== PLAIN_ENTITY && layout !== ENTITY_WITH_BLOBS) fail(Fault.EntityLayout, run.index);
}

function noteReferences(entry: Entry, run: Run, kept: bool): void {
  if (entry.type === EntryType.BlobIndex) noteBlob(run.index, kept, entry.value, entry.valueSize, entry.keySize);
  else if (entry.type === EntryType.Entity && load<u8>(entry.value) === ENTITY_WITH_BLOBS)
    noteEntity(run.index, kept, entry.value, entry.valueSize, entry.keySize);
}

/**
 * A single delete under a newer value still has work to do: the next single delete cancels only that value,
 * and would bring back the one beneath.
 */
function isStillNeeded(hidden: Entry): bool {
  return (
    hidden.type === EntryType.SingleDelete &&
    state === State.Valued &&
    hidden.sequence >= hiddenBelow &&
    beneath.valueAt(hidden) !== 0
  );
}

/** May turn the entry into a tombstone instead. @inline */
function expires(entry: Entry): bool {
  if (droppedKeys.lists(entry)) return true;
  if (!collectsGarbage || entry.type !== EntryType.Value) return false;
  const verdict = judgeWrite(entry);
  if (verdict !== Verdict.Delete || beneath.valueAt(entry) === 0) return verdict !== Verdict.Keep;
  entry.tag &= ~0xff;
  entry.valueSize = 0;
  return false;
}

/** Moves `state` on, and counts the entry unless it is to be written. @inline */
function survives(entry: Entry): bool {
  const type = entry.type;
  if (state >= State.Valued || entry.sequence < hiddenBelow) {
    const needed = isStillNeeded(entry);
    if (needed) state = State.Closed;
    else superseded++;
    return needed;
  }
  if (type === EntryType.Merge) {
    state = State.Operands;
    return true;
  }
  if (type === EntryType.Delete || type === EntryType.SingleDelete) {
    state = State.Closed;
    const needed = beneath.valueAt(entry) !== 0;
    deleted += u64(!needed);
    return needed;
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

/** @inline */
function resolve(entry: Entry, run: Run): void {
  run.taken++;
  if (entry.type > EntryType.Merge) checkType(entry, run);
  const startsRow = state === State.Unseen;
  const kept = survives(entry);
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
  const keepsDeletes = beneath.valueAt(run.first) !== 0 && !beneath.changesBy(last);
  for (let entry = run.first; entry !== last.following; entry = entry.following) {
    if (entry.type !== EntryType.Value && !(keepsDeletes && entry.type === EntryType.Delete)) return false;
    if (entry !== last && !hasEarlierUserKey(entry, entry.following)) return false;
  }
  return true;
}

function copyWholeBlock(run: Run): void {
  cutBefore(run.first);
  addBlock(run);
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
  if (zone !== Zone.Inside) return zone === Zone.Before;
  if (entry === run.first && run.copyable && isNewKey && passesUnchanged(run)) copyWholeBlock(run);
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
