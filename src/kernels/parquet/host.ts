// What the kernel asks of JavaScript.

/** Throws. `input` is the cursor at fault, during a merge. */
export declare function fail(fault: i32, input: i32): void;

/** Gives a cursor its next block of rows, or returns false at the end of its input. */
export declare function refill(input: i32): bool;

/** Adds the words in a stretch of text that is not all ASCII. */
export declare function splitBeyondAscii(address: usize, length: u32): void;
