/** key := 'z' group* ~timestamp:u64be, where a group is 8 bytes and a marker that is 0xff in all but the last. */
import type { Kernel } from "../../../formats/block-table/kernel.ts";
import type { Collected } from "../../../formats/block-table/table-writer.ts";
import type { KeyList, OutputOptions } from "../read/contract.ts";
import { joinKeyLists, keyListOf } from "./key-list.ts";

const GROUP_BYTES = 9;
const KEYS_PER_CHUNK = 4096;
/** In the order of the kernel's `Versions`. */
const VERSION_FIGURES = [
  "min_ts",
  "max_ts",
  "oldest_stale_version_ts",
  "newest_stale_version_ts",
  "oldest_delete_ts",
  "newest_delete_ts",
  "num_rows",
  "num_puts",
  "num_deletes",
  "num_versions",
  "max_row_versions",
  "num_errors",
];

/** The place before all versions of the key's row. */
export function startOfRow(key: string): string {
  let end = 1 + GROUP_BYTES;
  while (key[end - 1] === "\xff") end += GROUP_BYTES;
  return key.slice(0, end);
}

/** The properties of the kernel's current table. */
export function collect(kernel: Kernel, wanted: OutputOptions["collectors"] = []): Collected {
  const collectors: string[] = [];
  const properties = new Map<string, Uint8Array>();
  if (wanted.includes("mvcc")) {
    collectors.push("tikv.mvcc-properties-collector");
    properties.set("tikv.rows_index", Buffer.from(kernel.viewOf(kernel.calls.finishRowIndex())));
    for (const [at, name] of VERSION_FIGURES.entries()) {
      properties.set(`tikv.${name}`, Buffer.from(kernel.view(kernel.calls.versionFigures() + 8 * at, 8)).reverse());
    }
  }
  if (wanted.includes("range")) {
    collectors.push("tikv.range-properties-collector");
    properties.set("tikv.range_index", Buffer.from(kernel.viewOf(kernel.calls.finishRangeIndex())));
  }
  return { collectors, properties };
}

/** Gathers the keys of orphaned values. Rows come in order, but a row's puts need not have started as they committed. */
export class Orphans {
  readonly #chunks: KeyList[] = [];
  readonly #timestamp = Buffer.alloc(8);
  #pending: string[] = [];
  #row = "";

  add(row: string, startTimestamp: bigint): void {
    if (row !== this.#row && this.#pending.length >= KEYS_PER_CHUNK) this.#pack();
    this.#row = row;
    this.#timestamp.writeBigUInt64BE(BigInt.asUintN(64, ~startTimestamp));
    this.#pending.push(row + this.#timestamp.toString("latin1"));
  }

  list(): KeyList {
    if (this.#pending.length > 0) this.#pack();
    return joinKeyLists(this.#chunks);
  }

  #pack(): void {
    this.#chunks.push(keyListOf(this.#pending.sort()));
    this.#pending = [];
  }
}
