/** Has to throw. */
export declare function outOfMemory(): void;
