// Each engine's part of `du`. They are apart from the registry, so that other commands do not load them.
import { GREPTIMEDB_ACCOUNTANT } from "./greptimedb/metadata/usage.ts";
import { ROCKSDB_ACCOUNTANT } from "./rocksdb/metadata/usage.ts";
import { SSTABLE_ACCOUNTANT } from "./sstable/metadata/usage.ts";
import { STARROCKS_ACCOUNTANT } from "./starrocks/metadata/usage.ts";
import type { Accountant } from "./usage.ts";

export const ACCOUNTANTS: readonly Accountant[] = [
  GREPTIMEDB_ACCOUNTANT,
  ROCKSDB_ACCOUNTANT,
  SSTABLE_ACCOUNTANT,
  STARROCKS_ACCOUNTANT,
];
