import { lstatSync, readdirSync } from "node:fs";
import { join } from "./keys.ts";
import { allOf, type Entry, type Store } from "./store.ts";

export interface WalkedEntry {
  readonly path: string;
  readonly kind: "file" | "folder" | "link";
  readonly bytes: number;
  /** The same for every name of one file. */
  readonly identity: string;
  /** How many names it has, here or elsewhere. */
  readonly names: number;
  /** What a folder holds, sorted. An entry that has vanished meanwhile is left out, as are devices and sockets. */
  entries(): WalkedEntry[];
}

/** Paths are kept as bytes, since a name that is not UTF-8 could not be found again from its text. */
function entryAt(path: Buffer): WalkedEntry | undefined {
  const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  const kind = stats?.isFile() ? "file" : stats?.isDirectory() ? "folder" : stats?.isSymbolicLink() && "link";
  if (!stats || !kind) return undefined;
  return {
    path: path.toString(),
    kind,
    bytes: Number(stats.size),
    identity: `${stats.dev} ${stats.ino}`,
    names: Number(stats.nlink),
    entries(): WalkedEntry[] {
      const prefix = path.length > 1 ? Buffer.concat([path, Buffer.from("/")]) : path;
      const names = readdirSync(path, { encoding: "buffer" }).sort(Buffer.compare);
      return names.flatMap((name) => entryAt(Buffer.concat([prefix, name])) ?? []);
    },
  };
}

/** The same for a key in a bucket. All below it is listed first, side by side. */
export async function walkBucket(store: Store, path: string, known?: Omit<Entry, "name">): Promise<WalkedEntry> {
  const { kind = "folder", bytes = 0 } = known ?? (await store.stat(path)) ?? {};
  const listed = kind === "folder" ? await store.list(path) : [];
  const below = await allOf(listed.map((entry) => walkBucket(store, join(path, entry.name), entry)));
  return { path, kind, bytes, identity: path, names: 1, entries: (): WalkedEntry[] => below };
}

/** The start of a walk that enters hidden folders and follows no link. Undefined if nothing is there. */
export function walkFrom(path: string): WalkedEntry | undefined {
  return entryAt(Buffer.from(path));
}
