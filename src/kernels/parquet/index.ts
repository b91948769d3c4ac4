// The hot loops of reading, merging and writing Parquet columns. formats/parquet/kernel.ts is the other side.
export { allocate, copy, fill, mark, release } from "./arena";
export { fillBloom } from "./bloom";
export { findOutside, widenBounds } from "./bounds";
export { codeById, codeByValue, codeSorted, usesWholePool } from "./codes";
export { keyBytes, newCursor, rowsConsumed, startBlock } from "./cursor";
export { readDeltaLengths, readDeltaStrings, readDeltas, writeDeltaLengths, writeDeltas } from "./delta";
export { allOnes, readCodes, readHybrid, writeCodes, writeLevels } from "./hybrid";
export {
  countOf,
  fillNulls,
  hashColumn,
  haveOneLength,
  pick,
  pickCells,
  rowsWithin,
  spreadNulls,
  squeezeNulls,
  sumHashes,
} from "./ids";
export { mergeBatch, renumber, takeSimpleRows } from "./merge";
export { afterPrefixed, joinStreams, plainSize, readPlain, writePlain } from "./plain";
export { assignIds, holdsOneNumber, intern, keepOnly, newPool, poolCells, poolSize, reserve } from "./pool";
export { keepExtremes } from "./rollup";
export { encodeRowList, gather, newRowListReader } from "./row-list";
export { groupBySpan } from "./spans";
export { addTerm, addValues, addWords } from "./terms";
export { checkText } from "./text";
