/**
 * An engine may have been built without a codec that its options name. Some builds then store every block plain,
 * while the tables' `compression` property still names the codec. So only a stored block proves that one can be read.
 */

import { declaredCodec, prepareZstd } from "../../../formats/block-table/codecs.ts";
import type { Codec, Dialect } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { Table } from "../../../formats/block-table/table.ts";
import { asFailure, decoding } from "../../../model/errors.ts";
import { withFile } from "../../../storage/files.ts";
import { type Database, inspectTable, tablePath } from "../metadata/database.ts";
import type { TableEntry } from "../metadata/manifest/table-entry.ts";
import { LARGE_BLOCK_BYTES, peekAt } from "../read/large-blocks.ts";

const MOST_TABLES_SAMPLED = 64;

/** By `Database.inspected`, which all moments of one directory share. */
const verdicts = new WeakMap<object, Map<Codec, Promise<boolean>>>();

const decoderOf = (codec: Codec): Codec => (codec === "lz4hc" ? "lz4" : codec);

const CODEC_SAMPLES = 64;

/** The codecs of a table's first data blocks. LevelDB records its codec nowhere else. */
export async function storedCodecs(path: string, dialect: Dialect): Promise<Codec[]> {
  await prepareZstd();
  const codecs = new Set<Codec>();
  withFile(path, (source) =>
    decoding(path, () => {
      const table = new Table(source, dialect);
      const index = new IndexCursor(table);
      for (let seen = 0; seen < CODEC_SAMPLES && index.next(); seen++) {
        // A large block is left for a job to check, which has the memory for it.
        if (index.handle.size < LARGE_BLOCK_BYTES) table.readChecked(index.handle);
        codecs.add(peekAt(table, index.handle).codec);
      }
    }),
  );
  return [...codecs];
}

/** None for a table that cannot be read: another task may have just replaced it. */
async function codecsIn(database: Database, { number }: TableEntry): Promise<Codec[]> {
  try {
    return await storedCodecs(tablePath(database, number), database.dialect);
  } catch (error) {
    if (asFailure(error)) return [];
    throw error;
  }
}

/** Samples the largest tables, of any family, whose property does not rule the decoder out. */
async function findBlock(database: Database, decoder: Codec): Promise<boolean> {
  const candidates = [...database.manifest.state.families.values()]
    .flatMap((family) => [...family.tables.values()])
    .filter((table) => {
      const declared = declaredCodec(inspectTable(database, table).properties?.text("compression"));
      return declared === undefined || decoderOf(declared) === decoder;
    })
    .sort((a, b) => b.bytes - a.bytes);
  for (const table of candidates.slice(0, MOST_TABLES_SAMPLED)) {
    if ((await codecsIn(database, table)).map(decoderOf).includes(decoder)) return true;
  }
  return false;
}

export async function isProven(database: Database, codec: Codec): Promise<boolean> {
  if (codec === "none") return true;
  const known = verdicts.get(database.inspected) ?? new Map<Codec, Promise<boolean>>();
  const verdict = known.get(codec) ?? findBlock(database, decoderOf(codec));
  verdicts.set(database.inspected, known.set(codec, verdict));
  return verdict;
}

/** The first codec that a block of these tables has. */
export async function codecUsedBy(database: Database, tables: readonly TableEntry[]): Promise<Codec> {
  for (const table of tables) {
    const used = (await codecsIn(database, table)).find((codec) => codec !== "none");
    if (used) return used;
  }
  return "none";
}
