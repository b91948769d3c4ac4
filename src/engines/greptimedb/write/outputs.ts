import type { RowGroup } from "../../../formats/parquet/file-writer.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import type { TaskContext } from "../../session.ts";
import type { OutputFile } from "../read/contract.ts";
import type { Shelf, Shelved } from "./shelf.ts";
import { SstWriter } from "./sst-writer.ts";

/** Further outputs wait on the shelf until the end, so that any number of windows fits a small `ulimit -n`. */
const MOST_OPEN_FILES = 32;

export interface OutputPlace {
  readonly context: TaskContext;
  readonly fields: readonly Field[];
  readonly metadataJson: string;
  /** The file whose owner and mode new ones take. */
  readonly like: string;
}

/** The files that a pass is writing, each named by the first instant that it may hold. */
export class Outputs {
  readonly #place: OutputPlace;
  readonly #shelf: Shelf;
  readonly #open = new Map<bigint, SstWriter>();
  readonly #waiting = new Map<bigint, Shelved[]>();

  constructor(place: OutputPlace, shelf: Shelf) {
    this.#place = place;
    this.#shelf = shelf;
  }

  add(start: bigint, group: RowGroup): void {
    const waiting = this.#waiting.get(start);
    if (waiting) waiting.push(this.#shelf.put(group));
    else if (this.#open.has(start) || this.#open.size < MOST_OPEN_FILES) this.#writer(start).add(group);
    else this.#waiting.set(start, [this.#shelf.put(group)]);
  }

  /** Adds the last groups of an output, if there are any, and completes it. */
  finish(start: bigint, lastGroups: readonly RowGroup[]): OutputFile {
    const writer = this.#writer(start);
    for (const shelved of this.#waiting.get(start) ?? []) writer.add(this.#shelf.take(shelved));
    for (const group of lastGroups) writer.add(group);
    const file = writer.finish(this.#place.metadataJson);
    this.#open.delete(start);
    return file;
  }

  /** After a failure. The files themselves go with the scratch folder. */
  abandon(): void {
    for (const writer of this.#open.values()) {
      try {
        writer.close();
      } catch {
        // The first failure is the one to report.
      }
    }
  }

  #writer(start: bigint): SstWriter {
    const known = this.#open.get(start);
    if (known) return known;
    const { context, fields, like } = this.#place;
    const path = context.scratchPath();
    const writer = new SstWriter(path, context.disk.create(path, like), fields);
    this.#open.set(start, writer);
    return writer;
  }
}
