// What the kernel asks of its caller. `formats/sstable/kernel.ts` holds the contract of each call.

export declare function fail(fault: i32, source: i32): void;
export declare function readMore(source: i32): void;
export declare function md5Token(key: usize, size: usize, to: usize): void;
export declare function compareDecimals(a: usize, aSize: i32, b: usize, bSize: i32): i32;
export declare function flushData(): f64;
export declare function flushIndex(): void;
export declare function takePartition(key: usize, size: usize, claim: i32): i32;
export declare function takeCell(column: i32, path: usize, pathSize: i32, value: usize, valueSize: i32): void;
export declare function takeRow(isStatic: bool, clustering: usize, size: usize): void;

/** For a fault that belongs to no single input. */
export const NO_SOURCE = -1;
