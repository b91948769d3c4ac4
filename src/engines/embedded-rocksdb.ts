// For an engine that keeps its own metadata in a RocksDB database.
import { Settings } from "../model/settings.ts";
import { MIB } from "../model/units.ts";
import type { Place } from "./engine.ts";
import { loadTrees } from "./rocksdb/metadata/load.ts";
import { FAMILIES } from "./rocksdb/options.ts";
import { plainValues } from "./rocksdb/read/rows.ts";
import type { Warn } from "./rows.ts";

const BUFFER_BYTES = 64 * MIB;

/** A column family's live keys and values, in order, with the writes that are only in the log. */
export async function entriesOf(place: Place, family: string, warn: Warn): Promise<Iterable<[Buffer, Buffer]>> {
  const settings = new Settings({ [FAMILIES.name]: family }, Date.now() / 1000);
  const [tree] = await loadTrees(place, settings, "rocksdb", false);
  if ("failure" in tree) throw tree.failure;
  return plainValues(tree, { bytesPerThread: BUFFER_BYTES, advance: (): void => {} }, warn);
}
