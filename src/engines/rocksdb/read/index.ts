export { keysWithin } from "../write/key-list.ts";
export { mergeTables } from "../write/merge.ts";
export { scanTables, storedCodecs } from "./read.ts";
export { verifyTables } from "./verify.ts";
