// A loser tree. Run i is leaf `count + i`, and each inner node holds the run that lost the match there.
import { Bytes } from "../common/bytes";
import { Entry, hasEarlierUserKey, precedes } from "./entry";
import { Run } from "./run";

/** It repeats the rank of the run's entry, so that most matches touch no run. */
@unmanaged
class Node {
  rank: u64 = 0;
  run: usize = 0;
}

const NODE_BYTES_LOG: usize = 4;
const runs = new Bytes();
let nodes: usize = 0;
let count: i32 = 0;

export function addRun(): Run {
  const run = new Run();
  run.index = count++;
  runs.push<usize>(changetype<usize>(run));
  return run;
}

/** @inline */
function nodeAt(index: i32): Node {
  return changetype<Node>(nodes + (usize(index) << NODE_BYTES_LOG));
}

/** @inline */
function entryOf(run: usize): Entry {
  return changetype<Run>(run).entry;
}

function playFrom(index: i32): usize {
  if (index >= count) {
    const run = load<usize>(runs.start + (usize(index - count) << 2));
    changetype<Run>(run).nextBlock();
    return run;
  }
  const left = playFrom(2 * index);
  const right = playFrom(2 * index + 1);
  const a = entryOf(left);
  const b = entryOf(right);
  const leftWins = a.rank === b.rank ? precedes(a, b) : a.rank < b.rank;
  nodeAt(index).run = leftWins ? right : left;
  nodeAt(index).rank = max(a.rank, b.rank);
  return leftWins ? left : right;
}

/** Loads each run's first block, and returns the run with the first entry. */
export function play(): Run {
  nodes = new Bytes().resize(usize(count) << NODE_BYTES_LOG);
  return changetype<Run>(playFrom(1));
}

/**
 * The next winner, after the last one has moved on. Random keys make each match a coin toss, so it does not branch.
 * @inline
 */
export function replay(moved: Run): Run {
  let winner = changetype<usize>(moved);
  let rank = moved.entry.rank;
  for (let index = (count + moved.index) >> 1; index > 0; index >>= 1) {
    const node = nodeAt(index);
    const rival = node.run;
    const rivalRank = node.rank;
    let rivalWins = rivalRank < rank;
    if (rivalRank === rank) rivalWins = precedes(entryOf(rival), entryOf(winner));
    const runSwap = (winner ^ rival) & -usize(rivalWins);
    const rankSwap = (rank ^ rivalRank) & -u64(rivalWins);
    node.run = rival ^ runSwap;
    node.rank = rivalRank ^ rankSwap;
    winner ^= runSwap;
    rank ^= rankSwap;
  }
  return changetype<Run>(winner);
}

/** Whether every other run is past the user key of `entry`. The runner-up lost to the winner, so it is on its path. */
export function leadsThrough(winner: Run, entry: Entry): bool {
  for (let index = (count + winner.index) >> 1; index > 0; index >>= 1) {
    if (!hasEarlierUserKey(entry, entryOf(nodeAt(index).run))) return false;
  }
  return true;
}
