// What the kernel asks of its caller. `formats/block-table/kernel.ts` holds the contract of each call.

export declare function fail(fault: i32, run: i32): void;
export declare function loadBlock(run: i32): bool;
export declare function compressBlock(start: usize, size: usize, to: usize, isData: bool): usize;
export declare function hashByLibrary(kind: i32, start: usize, size: usize): u32;
export declare function writeOut(start: usize, size: usize): void;
export declare function cutTable(key: usize, keySize: usize): void;
export declare function expectedFilterKeys(soFar: f64): f64;
export declare function noteBlob(run: i32, kept: bool, value: usize, valueSize: usize, keySize: usize): void;
export declare function noteEntity(run: i32, kept: bool, value: usize, valueSize: usize, keySize: usize): void;
export declare function replaceValue(run: i32, type: i32, key: usize, keySize: usize, value: usize, size: usize): usize;
export declare function noteOrphan(row: usize, rowSize: usize, startTimestamp: u64): void;
export declare function takeEntry(key: usize, keySize: usize, tag: u64, value: usize, valueSize: usize): void;
