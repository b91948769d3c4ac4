// RocksDB through its C API, which reaches every option and operation. The tests in rocksdb11/ get that release,
// and all others Debian's 7.8, which is built with assertions.
import { rmSync } from "node:fs";
import koffi from "koffi";
import { bytes, type Store } from "../rocksdb/store.ts";

const library = koffi.load(process.env.LSMCTL_LIBROCKSDB ?? "librocksdb.so.7.8");
const TYPES = { p: "void *", s: "str", S: "str *", n: "size_t", i: "int", b: "uint8_t", v: "void" };
const bound = new Map();

/** `signature` is the result's letter in TYPES, a colon, the arguments' letters, and `!` if an error pointer follows. */
export function call(name: string, signature: string, ...args: unknown[]) {
  const [result, letters] = signature.split(":");
  if (!bound.has(name)) {
    const types = [...letters].map((letter) => (letter === "!" ? koffi.inout("str *") : TYPES[letter]));
    bound.set(name, library.func(`rocksdb_${name}`, TYPES[result], types));
  }
  const error = [null];
  const value = bound.get(name)(...args, ...(letters.endsWith("!") ? [error] : []));
  if (error[0]) throw new Error(error[0]);
  return value;
}

export const sized = (text?: string) => (text === undefined ? [null, 0] : [bytes(`${text}\0`), text.length]);
const size = new BigUint64Array(1);
const textAt = (pointer) => Buffer.from(koffi.decode(pointer, "uint8_t", Number(size[0]))).toString("latin1");

/** From RocksDB's own option syntax: `num_levels=4;block_based_table_factory={block_size=512}`. */
export function optionsFrom(text: string) {
  const options = call("options_create", "p:");
  const always = "create_if_missing=true;create_missing_column_families=true;db_host_id=;max_file_opening_threads=1;";
  call("get_options_from_string", "v:psp!", options, always + text, options);
  return options;
}

const COUNT_EVENTS = 2;

/** The engine's performance counters for what `work` does in this thread. */
export function countersOf(work: () => unknown): Record<string, number> {
  call("set_perf_level", "v:i", COUNT_EVENTS);
  const context = call("perfcontext_create", "p:");
  call("perfcontext_reset", "v:p", context);
  work();
  const report: string = call("perfcontext_report", "s:pb", context, 0);
  call("perfcontext_destroy", "v:p", context);
  return Object.fromEntries([...report.matchAll(/(\w+) = (\d+)/g)].map(([, name, count]) => [name, Number(count)]));
}

export class LibRocksDB implements Store {
  readonly families: string[];
  readonly #path: string;
  readonly #db;
  readonly #handles = new Map();
  readonly #options = new Map();
  readonly #snapshots: unknown[] = [];
  readonly #read = call("readoptions_create", "p:");
  readonly #write = call("writeoptions_create", "p:");

  /** `families` gives each one's options on top of `common`. Every existing family has to be named. */
  constructor(path: string, common = "", families: Record<string, string> = { default: "" }) {
    this.#path = path;
    this.families = Object.keys(families);
    for (const [name, own] of Object.entries(families)) {
      this.#options.set(name, optionsFrom([common, own].filter(Boolean).join(";")));
    }
    const options = BigUint64Array.from(this.#options.values());
    const handles = new BigUint64Array(options.length);
    const args = [options[0], path, options.length, this.families, options, handles];
    this.#db = call("open_column_families", "p:psiSpp!", ...args);
    for (const [i, name] of this.families.entries()) this.#handles.set(name, handles[i]);
    call("readoptions_set_total_order_seek", "v:pb", this.#read, 1);
  }

  #change(name: string, family: string, ...texts: string[]) {
    const args = [this.#db, this.#write, this.#handles.get(family), ...texts.flatMap(sized)];
    call(`${name}_cf`, `v:ppp${"pn".repeat(texts.length)}!`, ...args);
  }

  put = (family: string, key: string, value: string) => this.#change("put", family, key, value);
  merge = (family: string, key: string, value: string) => this.#change("merge", family, key, value);
  delete = (family: string, key: string) => this.#change("delete", family, key);
  singleDelete = (family: string, key: string) => this.#change("singledelete", family, key);
  deleteRange = (family: string, from: string, to: string) => this.#change("delete_range", family, from, to);

  /** In the default family, with names in order and all sizes below 128. The C API takes an entity only as a raw batch. */
  putEntity(key: string, columns: Record<string, string>) {
    const length = (text: string | string[]) => String.fromCharCode(text.length);
    const index = Object.entries(columns).map(([name, value]) => length(name) + name + length(value));
    const entity = `\x01${length(index)}${index.join("")}${Object.values(columns).join("")}`;
    const batch = `${"\0".repeat(8)}\x01\0\0\0\x16${length(key)}${key}${length(entity)}${entity}`;
    call("write", "v:ppp!", this.#db, this.#write, call("writebatch_create_from", "p:pn", ...sized(batch)));
  }

  get(family: string, key: string) {
    const found = call("get_cf", "p:ppppnp!", this.#db, this.#read, this.#handles.get(family), ...sized(key), size);
    if (!found) return undefined;
    const value = textAt(found);
    call("free", "v:p", found);
    return value;
  }

  scan(family: string, direction: "forwards" | "backwards" = "forwards") {
    const [start, step] = direction === "forwards" ? ["first", "next"] : ["last", "prev"];
    const iterator = call("create_iterator_cf", "p:ppp", this.#db, this.#read, this.#handles.get(family));
    const part = (name: string) => textAt(call(name, "p:pp", iterator, size));
    const rows: [string, string][] = [];
    try {
      call(`iter_seek_to_${start}`, "v:p", iterator);
      for (; call("iter_valid", "b:p", iterator); call(`iter_${step}`, "v:p", iterator)) {
        rows.push([part("iter_key"), part("iter_value")]);
      }
      call("iter_get_error", "v:p!", iterator);
      return rows;
    } finally {
      call("iter_destroy", "v:p", iterator);
    }
  }

  /** For each target, the nearest keys of its prefix on both sides. These seeks ask the filters. */
  seekByPrefix(family: string, targets: string[]) {
    const options = call("readoptions_create", "p:");
    call("readoptions_set_prefix_same_as_start", "v:pb", options, 1);
    const iterator = call("create_iterator_cf", "p:ppp", this.#db, options, this.#handles.get(family));
    const keyAfter = (seek: string, target: string) => {
      call(seek, "v:ppn", iterator, ...sized(target));
      return call("iter_valid", "b:p", iterator) ? textAt(call("iter_key", "p:pp", iterator, size)) : undefined;
    };
    const found = targets.map((target) => [keyAfter("iter_seek", target), keyAfter("iter_seek_for_prev", target)]);
    call("iter_destroy", "v:p", iterator);
    return found;
  }

  flush(family: string) {
    call("flush_cf", "v:ppp!", this.#db, call("flushoptions_create", "p:"), this.#handles.get(family));
  }

  /** Rewrites the last level too. */
  compact(family: string, from?: string, to?: string) {
    const options = call("compactoptions_create", "p:");
    call("compactoptions_set_bottommost_level_compaction", "v:pb", options, 2);
    const args = [this.#db, this.#handles.get(family), options, ...sized(from), ...sized(to)];
    call("compact_range_cf_opt", "v:ppppnpn", ...args);
    const errors = this.property(family, "rocksdb.background-errors");
    if (errors !== "0") throw new Error(`RocksDB's own compaction failed: see ${this.#path}/LOG`);
  }

  /** Rows in the family's order. */
  ingest(family: string, rows: [string, string][], behind = false) {
    const path = `${this.#path}/external.tmp`;
    const writer = call("sstfilewriter_create", "p:pp", call("envoptions_create", "p:"), this.#options.get(family));
    call("sstfilewriter_open", "v:ps!", writer, path);
    for (const row of rows) call("sstfilewriter_put", "v:ppnpn!", writer, ...row.flatMap(sized));
    call("sstfilewriter_finish", "v:p!", writer);
    call("sstfilewriter_destroy", "v:p", writer);
    const options = call("ingestexternalfileoptions_create", "p:");
    call("ingestexternalfileoptions_set_ingest_behind", "v:pb", options, Number(behind));
    call("ingest_external_file_cf", "v:ppSnp!", this.#db, this.#handles.get(family), [path], 1, options);
    rmSync(path);
  }

  dropFamily(family: string) {
    call("drop_column_family", "v:pp!", this.#db, this.#handles.get(family));
  }

  /** Keeps every version written so far until the database is closed. */
  holdSnapshot() {
    this.#snapshots.push(call("create_snapshot", "p:p", this.#db));
  }

  property(family: string, name: string): string {
    return call("property_value_cf", "s:pps", this.#db, this.#handles.get(family), name);
  }

  setOptions(family: string, options: Record<string, string>) {
    const [names, values] = [Object.keys(options), Object.values(options)];
    call("set_options_cf", "v:ppiSS!", this.#db, this.#handles.get(family), names.length, names, values);
  }

  close() {
    for (const snapshot of this.#snapshots) call("release_snapshot", "v:pp", this.#db, snapshot);
    for (const handle of this.#handles.values()) call("column_family_handle_destroy", "v:p", handle);
    call("close", "v:p", this.#db);
  }
}
