/** Control characters, and those that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
}

/** Text from a directory, made safe for a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escapeCharacter);
}

/** A byte string (one character per byte) in ASCII. */
export function showBytes(bytes: string): string {
  return bytes.replace(/[^ -[\]-~]/g, escapeCharacter);
}

/** One word for a shell, on one line. */
export function shellWord(text: string): string {
  if (/^[\w%+,./:=@-]+$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", "'\\''")}'`;
  return `$'${printable(text.replace(/['\\]/g, "\\$&"))}'`;
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const replaced = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      row.push(Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, replaced, swapped ? rows[i - 2][j - 2] + 1 : replaced));
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** The names that `typed` is a part of or a slip away from, in whole or between their dots and colons. Nearest first. */
export function nearNames(typed: string, names: readonly string[]): string[] {
  const word = typed.toLowerCase();
  const slips = Math.min(2, Math.floor(word.length / 3));
  const distanceTo = (name: string): number => {
    const parts = [name, ...name.split(/[.:/]/)].filter((part) => Math.abs(part.length - word.length) <= slips);
    const contained = word.length > 2 && name.includes(word);
    return Math.min(contained ? slips : Number.POSITIVE_INFINITY, ...parts.map((part) => editDistance(word, part)));
  };
  return names
    .map((name) => ({ name, distance: distanceTo(name.toLowerCase()) }))
    .filter(({ distance }) => distance <= slips)
    .sort((a, b) => a.distance - b.distance)
    .map(({ name }) => name);
}
