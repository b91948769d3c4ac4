import { dirname, isAbsolute, join, relative, sep } from "node:path";
import * as z from "zod/mini";
import { crc32 } from "../formats/crc32.ts";
import { checked } from "../formats/shape.ts";
import { decoding, refused } from "../model/errors.ts";
import { type Disk, writeSynced } from "../storage/disk.ts";
import { exists, isRealDirectory, namesIn, readWhole } from "../storage/files.ts";

/** What a commit may leave behind. On disk: `<CRC-32 of the JSON, in decimal> <JSON>`, with keys relative to the tree's. */
export interface Journal {
  /** The folder of the commit record. */
  readonly switchDirectory: string;
  /** The added files and the removed ones. Whichever of them the engine does not reference can go. */
  readonly files: readonly string[];
}

const JOURNAL = z.object({ switchDirectory: z.string(), files: z.array(z.string()) });

export function isInside(directory: string, key: string): boolean {
  const local = relative(directory, key);
  return local !== "" && !isAbsolute(local) && !local.split(sep).includes("..");
}

/** The local folder that holds one directory's unpublished files and its journal. It is made on first use. */
export class Scratch {
  readonly #disk: Disk;
  readonly #directory: string;
  readonly #folder: string;
  readonly #journal: string;
  #names = 0;

  constructor(disk: Disk, directory: string, folder: string) {
    this.#disk = disk;
    this.#directory = directory;
    this.#folder = folder;
    this.#journal = join(folder, "journal");
  }

  exists(): boolean {
    return exists(this.#folder);
  }

  newPath(): string {
    if (!this.exists()) {
      this.#disk.makeDirectory(this.#folder);
      this.#disk.syncDirectory(dirname(this.#folder));
    }
    return join(this.#folder, `part-${++this.#names}`);
  }

  /** The journal takes the owner and mode of the file `like`. */
  writeJournal({ switchDirectory, files }: Journal, like: string): void {
    const local = (key: string): string => relative(this.#directory, key);
    const json = Buffer.from(JSON.stringify({ switchDirectory: local(switchDirectory), files: files.map(local) }));
    writeSynced(this.#disk, this.#journal, like, Buffer.concat([Buffer.from(`${crc32(json)} `), json]));
    this.#disk.syncDirectory(this.#folder);
  }

  /** A torn journal counts as none: nothing moves until the journal is durable. */
  readJournal(): Journal | undefined {
    if (this.exists() && !isRealDirectory(this.#folder)) {
      throw refused(`${this.#folder} is not a folder that lsmctl made`, "Move it away.");
    }
    if (!exists(this.#journal)) return undefined;
    const bytes = readWhole(this.#journal);
    const json = bytes.subarray(bytes.indexOf(" ") + 1);
    if (json.length === 0 || !bytes.toString("latin1", 0, 11).startsWith(`${crc32(json)} `)) return undefined;
    const { switchDirectory, files } = decoding(this.#journal, () => checked(JOURNAL, JSON.parse(json.toString())));
    return {
      switchDirectory: join(this.#directory, switchDirectory),
      files: files.map((file) => join(this.#directory, file)).filter((key) => isInside(this.#directory, key)),
    };
  }

  removeJournal(): void {
    this.#disk.unlink(this.#journal);
  }

  remove(): void {
    if (!this.exists()) return;
    for (const name of namesIn(this.#folder)) this.#disk.unlink(join(this.#folder, name));
    this.#disk.removeDirectory(this.#folder);
  }
}
