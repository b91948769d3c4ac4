import { createRequire } from "node:module";
import type { Type } from "protobufjs";
import { EntryType } from "../../../formats/block-table/format.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import type { Database } from "../metadata/database.ts";
import { DATA_PREFIX, REGION_STATE_PREFIX } from "../metadata/tikv-keys.ts";
import { unflushedEntries } from "../read/memtable.ts";
import { scanTables } from "../read/scan.ts";
import { tableSetOf } from "../read/table-set.ts";

/** The parts of kvproto that give a region's range. Keys are encoded, without the `z`; empty means unbounded. */
const PROTO = `
syntax = "proto3";
message Region { bytes start_key = 2; bytes end_key = 3; }
message RegionLocalState { int32 state = 1; Region region = 2; }`;
/** The `state` of a destroyed peer. */
const TOMBSTONE = 2;

interface RegionLocalState {
  readonly state?: number;
  readonly region?: { readonly startKey?: Uint8Array; readonly endKey?: Uint8Array };
}

let stateType: Type | undefined;

/** Loads protobufjs on first use, since most merges never need it. */
function decodeState(bytes: Uint8Array): RegionLocalState {
  if (!stateType) {
    const { parse }: typeof import("protobufjs") = createRequire(import.meta.url)("protobufjs");
    stateType = parse(PROTO).root.lookupType("RegionLocalState");
  }
  try {
    return stateType.toObject(stateType.decode(bytes));
  } catch (error) {
    const cause = error instanceof Error ? error.message : error;
    throw damaged(`a region's state is not valid (${cause})`, "Pass --enable-compaction-guard false.");
  }
}

/** The stored keys at which a live region starts and ends. */
export function regionBorders(bytes: Uint8Array): string[] {
  const { state, region } = decodeState(bytes);
  if (state === TOMBSTONE || !region) return [];
  return [region.startKey, region.endKey].flatMap((key) =>
    key?.length ? DATA_PREFIX + Buffer.from(key).toString("latin1") : [],
  );
}

/** Sorted, from the region states in the `raft` family. */
export async function regionBoundaries(database: Database): Promise<string[]> {
  const family = [...database.manifest.state.families.values()].find(({ name }) => name === "raft");
  if (!family) return [];
  const range = { first: REGION_STATE_PREFIX, last: `${REGION_STATE_PREFIX}${"\xff".repeat(9)}` };
  const { entries: unflushed } = await unflushedEntries(
    database,
    family,
    ({ key, type }) => type === EntryType.rangeDelete || key.toString("latin1", 0, 2) === REGION_STATE_PREFIX,
  );
  const states = await scanTables({ ...tableSetOf(database, family, family.tables.values()), unflushed }, range);
  const borders = decoding(database.path, () => states.flatMap((state) => regionBorders(state.value)));
  return [...new Set(borders)].sort();
}
