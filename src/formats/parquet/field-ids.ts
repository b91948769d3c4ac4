// The ids of the Thrift fields that lsmctl reads or writes, struct by struct, under their names in parquet.thrift.

export const FILE_METADATA = {
  version: 1,
  schema: 2,
  numRows: 3,
  rowGroups: 4,
  keyValueMetadata: 5,
  createdBy: 6,
  columnOrders: 7,
} as const;
export const KEY_VALUE = { key: 1, value: 2 } as const;
export const COLUMN_ORDER = { typeOrder: 1 } as const;

export const SCHEMA_ELEMENT = {
  type: 1,
  typeLength: 2,
  repetitionType: 3,
  name: 4,
  numChildren: 5,
  convertedType: 6,
  scale: 7,
  precision: 8,
  fieldId: 9,
  logicalType: 10,
} as const;
export const LOGICAL_TYPE = {
  string: 1,
  list: 3,
  decimal: 5,
  date: 6,
  time: 7,
  timestamp: 8,
  integer: 10,
  unknown: 11,
} as const;
export const DECIMAL_TYPE = { scale: 1, precision: 2 } as const;
export const INT_TYPE = { bitWidth: 1, isSigned: 2 } as const;
/** TimestampType has the same fields. */
export const TIME_TYPE = { isAdjustedToUtc: 1, unit: 2 } as const;
/** A union. Each id equals the `TimeUnit` that it stands for. */
export const TIME_UNIT = { millis: 1, micros: 2, nanos: 3 } as const;

export const ROW_GROUP = { columns: 1, totalByteSize: 2, numRows: 3, fileOffset: 5, totalCompressedSize: 6 } as const;
export const COLUMN_CHUNK = { filePath: 1, fileOffset: 2, metaData: 3 } as const;
export const COLUMN_METADATA = {
  type: 1,
  encodings: 2,
  pathInSchema: 3,
  codec: 4,
  numValues: 5,
  totalUncompressedSize: 6,
  totalCompressedSize: 7,
  dataPageOffset: 9,
  dictionaryPageOffset: 11,
  statistics: 12,
  sizeStatistics: 16,
} as const;
export const SIZE_STATISTICS = { unencodedByteArrayDataBytes: 1 } as const;
export const STATISTICS = { nullCount: 3, maxValue: 5, minValue: 6, isMaxValueExact: 7, isMinValueExact: 8 } as const;

export const PAGE_HEADER = {
  type: 1,
  uncompressedPageSize: 2,
  compressedPageSize: 3,
  crc: 4,
  dataPageHeader: 5,
  dictionaryPageHeader: 7,
  dataPageHeaderV2: 8,
} as const;
export const DICTIONARY_PAGE = { numValues: 1, encoding: 2 } as const;
export const DATA_PAGE = { numValues: 1, encoding: 2, definitionLevelEncoding: 3, repetitionLevelEncoding: 4 } as const;
export const DATA_PAGE_V2 = {
  numValues: 1,
  encoding: 4,
  definitionLevelsByteLength: 5,
  repetitionLevelsByteLength: 6,
  isCompressed: 7,
} as const;
