import { itSurvivesCrashes } from "../rocksdb/crashes.ts";

itSurvivesCrashes(
  "a RocksDB merge that frees a blob file",
  "a rewrite of a blob file",
  "a move",
  "a drop",
  "TiKV's garbage collection",
);
