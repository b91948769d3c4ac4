export { keysWithin } from "./key-list.ts";
export { mergeTables } from "./merge.ts";
export { scanTables, storedCodecs } from "./read.ts";
export { verifyTables } from "./verify.ts";
