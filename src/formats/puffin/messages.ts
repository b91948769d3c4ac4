// The messages that describe GreptimeDB's index blobs. Fields that the server's queries ignore are left out.
import { createRequire } from "node:module";
import type protobuf from "protobufjs";

const PROTO = `
syntax = "proto3";

message BloomMeta {
  message Filter { uint64 offset = 1; uint64 size = 2; uint64 terms = 3; }
  uint64 segment_rows = 1;
  uint64 segments = 2;
  uint64 rows = 3;
  uint64 bytes = 4;
  repeated uint64 filter_of_segment = 5;
  repeated Filter filters = 6;
}

message InvertedMeta {
  message Statistics { uint64 null_segments = 1; uint64 values = 2; bytes min = 3; bytes max = 4; }
  message Column {
    string name = 1;
    uint64 offset = 2;
    uint64 size = 3;
    uint32 fst_offset = 4;
    uint32 fst_size = 5;
    uint32 nulls_offset = 6;
    uint32 nulls_size = 7;
    Statistics statistics = 8;
    uint32 bitmap_type = 9;
  }
  map<string, Column> columns = 1;
  uint64 rows = 2;
  uint64 segment_rows = 3;
}`;

/** A Bloom filter's place in its blob. The number of terms decides which bits a term has. */
export interface FilterPlace {
  readonly offset: number;
  readonly size: number;
  readonly terms: number;
}

/** blob := filter* BloomMeta length:u32 */
export interface BloomMeta {
  readonly segmentRows: number;
  readonly segments: number;
  readonly rows: number;
  readonly bytes: number;
  readonly filterOfSegment: readonly number[];
  readonly filters: readonly FilterPlace[];
}

/**
 * column := bitmap of the segments with nulls, a bitmap for each value, an FST from each value to its bitmap
 * `offset` is counted from the start of the blob, and the others from there.
 */
export interface InvertedColumn {
  readonly name: string;
  readonly offset: number;
  readonly size: number;
  readonly fstOffset: number;
  readonly fstSize: number;
  readonly nullsOffset: number;
  readonly nullsSize: number;
  readonly statistics?: { nullSegments: number; values: number; min?: Uint8Array; max?: Uint8Array };
  readonly bitmapType: number;
}

/** blob := column* InvertedMeta length:u32        Columns are named by their ids. */
export interface InvertedMeta {
  readonly columns: Readonly<Record<string, InvertedColumn | undefined>>;
  readonly rows: number;
  readonly segmentRows: number;
}

interface Message<T> {
  /** Messages that are laid end to end read as one. */
  encode(message: Partial<T>): Uint8Array;
  decode(bytes: Uint8Array): T;
}

let root: protobuf.Root | undefined;

function messageNamed<T extends object>(name: string): Message<T> {
  const type = (): protobuf.Type => {
    // Not before it is needed: every thread of a merge would spend 20 ms on it.
    root ??= (createRequire(import.meta.url)("protobufjs") as typeof protobuf).parse(PROTO).root;
    return root.lookupType(name);
  };
  return {
    encode: (message: Partial<T>): Uint8Array => type().encode(message).finish(),
    decode: (bytes: Uint8Array): T => type().toObject(type().decode(bytes), { longs: Number, defaults: true }) as T,
  };
}

export const BLOOM_META = messageNamed<BloomMeta>("BloomMeta");
export const INVERTED_META = messageNamed<InvertedMeta>("InvertedMeta");
