// A bucket's keys as folders. One listing tells the sizes of a thousand files, so remembering it saves most requests.
import { stepsOf } from "../keys.ts";
import type { Objects, Page } from "./objects.ts";

/** A file's size, or `folder`. */
export type Listing = Map<string, number | "folder">;

/** What is remembered of a folder and of those below it. */
interface Folder {
  listing?: Promise<Listing>;
  readonly below: Map<string, Folder>;
}

/** Names that no path could lead to. An empty one is the marker that some tools make for a folder. */
const UNREACHABLE = new Set(["", ".", ".."]);

function enter(folder: Folder, name: string): Folder {
  const child = folder.below.get(name) ?? { below: new Map() };
  folder.below.set(name, child);
  return child;
}

export async function listFolder(objects: Objects, folder: string): Promise<Listing> {
  const listing: Listing = new Map();
  let from: string | undefined;
  do {
    const { files, folders, next } = await objects.list(folder, { deep: false, from });
    for (const { name, bytes } of files) listing.set(name, bytes);
    for (const name of folders) listing.set(name, "folder");
    from = next;
  } while (from !== undefined);
  for (const name of UNREACHABLE) listing.delete(name);
  return listing;
}

/** The listings that a whole deep page makes up, by their folders' paths below the one listed, which is "". */
function listingsIn({ files }: Page): Map<string, Listing> {
  const listings = new Map<string, Listing>([["", new Map()]]);
  for (const { name, bytes } of files) {
    const steps = name.split("/");
    let path = "";
    for (const [at, step] of steps.entries()) {
      if (UNREACHABLE.has(step)) break;
      const listing = listings.get(path) ?? new Map();
      listings.set(path, listing.set(step, at === steps.length - 1 ? bytes : "folder"));
      path += `/${step}`;
    }
  }
  return listings;
}

export class Listings {
  readonly #objects: Objects;
  readonly #root: Folder = { below: new Map() };
  /** Counts the calls of `forget`. An answer that was under way during one may be out of date. */
  #epoch = 0;

  constructor(objects: Objects) {
    this.#objects = objects;
  }

  of(key: string): Promise<Listing> {
    const folder = stepsOf(key).reduce(enter, this.#root);
    folder.listing ??= this.#fetch(key, folder);
    return folder.listing;
  }

  /** Whether a folder around the key has been listed. If none has, the credentials may not reach above the key. */
  covers(key: string): boolean {
    let folder: Folder | undefined = this.#root;
    for (const step of stepsOf(key).slice(0, -1)) {
      folder = folder?.below.get(step);
      if (folder?.listing) return true;
    }
    return false;
  }

  forget(key: string): void {
    const steps = stepsOf(key);
    const name = steps.pop() as string;
    steps.reduce(enter, this.#root).below.delete(name);
    this.#epoch++;
  }

  /** A small folder comes whole in one request, with all below it. A large one is listed a level at a time, side by side. */
  async #fetch(key: string, folder: Folder): Promise<Listing> {
    const epoch = this.#epoch;
    const page = await this.#objects.list(key, { deep: true });
    if (page.next !== undefined) return listFolder(this.#objects, key);
    const listings = listingsIn(page);
    for (const [path, listing] of epoch === this.#epoch ? listings : [])
      path.split("/").slice(1).reduce(enter, folder).listing ??= Promise.resolve(listing);
    return listings.get("") as Listing;
  }
}
