import { Settings } from "../../src/model/settings.ts";
import { parseDuration, parseSize } from "../../src/model/units.ts";
import { findStrategy } from "../../src/strategies/registry.ts";

const NOW = 1_800_000_000;

const pairs = (words: string[]) => Object.fromEntries(words.map((word) => [...word.split("="), "true"].slice(0, 2)));
const number = (text?: string) => (text === undefined ? undefined : Number(text));
const ago = (text?: string) => (text === undefined ? undefined : NOW - parseDuration(text));

/** `L1 id a..f 8MiB rows=10 ...`. Level 0 is listed oldest first. */
function fileOf([level, id, range, size, ...rest]: string[]) {
  const facts = pairs(rest);
  const [min, max] = range.split("..");
  const [first, last] = facts.seq?.split("..").map(BigInt) ?? [];
  return {
    id,
    level: Number(level.slice(1)),
    bytes: parseSize(size),
    keys: { min, max, openEnd: "open" in facts },
    rows: number(facts.rows),
    tombstones: number(facts.tombstones),
    sequences: facts.seq && { min: first, max: last },
    createdAt: ago(facts.age),
    levelFacts: {
      markedForCompaction: "marked" in facts,
      oldestAncestorAt: ago(facts.ancestor),
      creationTime: "undated" in facts ? 0 : ago(facts.created),
      newestKeyAt: ago(facts.newest),
      seekMisses: number(facts.misses),
    },
  };
}

/** Lines are files, `tree key=value`, `stored option=value`, `cursor level key`, and `plan strategy flag=value`. */
export function planText(text: string) {
  const lines = text.split("\n").map((line) => line.trim().split(/\s+/));
  const wordsOf = (name: string) => lines.filter(([first]) => first === name).flatMap((line) => line.slice(1));
  const about = pairs(wordsOf("tree"));
  const [strategy, ...flags] = wordsOf("plan");
  const [cursorLevel, cursor] = wordsOf("cursor");
  const stored = Object.entries(pairs(wordsOf("stored")));
  const tree = {
    engine: about.engine ?? "rocksdb",
    name: "default",
    path: "db",
    layout: "levels",
    strategy: about.style ?? "leveled",
    files: lines.filter(([first]) => /^L\d+$/.test(first)).map(fileOf),
    options: Object.fromEntries(stored.map(([name, value]) => [name, { value, source: "OPTIONS-000007" }])),
    levelFacts: {
      family: about.family,
      blobBytes: about.blobs && parseSize(about.blobs),
      release: about.release?.split(".").map(Number),
      cursors: new Map([[Number(cursorLevel), cursor]]),
    },
  };
  return findStrategy(strategy, "levels").propose(tree, new Settings(pairs(flags), NOW, tree.options));
}
