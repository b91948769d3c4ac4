/**
 * A map from byte strings to 64-bit numbers, in the format of the Rust crate fst. A key spells a path from the root,
 * and its number is the sum of the outputs on that path. Integers are little-endian.
 *
 *   file := version:u64 0:u64 node* keys:u64 root:u64 crc32c:u32
 *
 * A node is addressed by its last byte, whose top two bits give its kind, and is read backwards from there:
 *   11  [input] state                                   one edge, without output, to the node just before
 *   10  output target sizes [input] state               one edge
 *   0f  [final output] outputs targets inputs [table] sizes [count] state         any edges, last first; f: a key ends
 * The state's other six bits are the place of the input among the common ones, or the count; 0 if that has its own byte.
 * A target is its distance from the node's first byte. Address 0 stands for a node that only ends a key.
 */
import { createRequire } from "node:module";
import type { Sink } from "./file.ts";

const COMMON_INPUTS = "te/oasripcnw.hlm-du012g=:bf3y5&_4v9678k%?xCDASFIBEjPTzRNM+LOqHG";
const COMMON_PLACES = Uint8Array.from(
  { length: 256 },
  (_, byte) => COMMON_INPUTS.indexOf(String.fromCharCode(byte)) + 1,
);
const KIND = { next: 0xc0, one: 0x80, final: 0x40 } as const;
const LOW_BITS = 0x3f;
/** A node with more edges has a table from each byte to its edge. */
const MOST_EDGES_UNINDEXED = 32;
const VERSION = 3;
const BUFFER_BYTES = 1 << 16;
const LARGEST_NODE = 8192;
const WORD = 2 ** 32;

/** Keys are Latin-1 text, one character a byte. Numbers are pairs of halves, since a double cannot hold every one. */
export interface Output {
  readonly low: number;
  readonly high: number;
}

interface Edge {
  readonly input: number;
  readonly target: number;
  readonly output?: Output;
}

interface Node {
  readonly edges: Edge[];
  /** Set if a key ends here. */
  readonly output?: Output;
}

function widthOf(value: number): number {
  let width = 1;
  for (let limit = 256; value >= limit; limit *= 256) width++;
  return width;
}

function outputWidth(output?: Output): number {
  if (!output) return 0;
  return output.high > 0 ? 4 + widthOf(output.high) : widthOf(output.low);
}

/** Writes a trie. It shares no endings, which is valid, and costs little where every key has a number of its own. */
export class FstWriter {
  readonly #sink: Sink;
  readonly #crc32c: (bytes: Uint8Array, initial: number) => number = createRequire(import.meta.url)(
    "@node-rs/crc32",
  ).crc32c;
  readonly #buffer = Buffer.alloc(BUFFER_BYTES + LARGEST_NODE);
  #buffered = 0;
  #flushed = 0;
  #checksum = 0;
  #keys = 0;
  #lastKey = "";
  /** By depth, the nodes on the last key's path that have an output or edges so far. */
  readonly #path: (Node | undefined)[] = [];

  constructor(sink: Sink) {
    this.#sink = sink;
    this.#put(VERSION, 16);
  }

  /** Keys have to ascend. */
  add(key: string, output: Output): void {
    let shared = 0;
    while (shared < this.#lastKey.length && key[shared] === this.#lastKey[shared]) shared++;
    this.#closeBelow(shared);
    this.#path[key.length] = { edges: [], output };
    this.#lastKey = key;
    this.#keys++;
  }

  /** Returns the size of the whole. */
  finish(): number {
    this.#closeBelow(0);
    const root = this.#writeNode(this.#path[0] ?? { edges: [] });
    this.#put(this.#keys, 8);
    this.#put(root, 8);
    this.#flush();
    this.#put((((this.#checksum >>> 15) | (this.#checksum << 17)) + 0xa282ead8) >>> 0, 4);
    this.#flush();
    return this.#flushed;
  }

  /** Writes the nodes of the last key that lie deeper than `depth`, which no later key passes through. */
  #closeBelow(depth: number): void {
    const path = this.#path;
    const key = this.#lastKey;
    if (key.length === depth) return;
    // The last key is a leaf, so its output goes on its last edge.
    let edge: Edge = { input: key.charCodeAt(key.length - 1), target: 0, output: path[key.length]?.output };
    path[key.length] = undefined;
    for (let at = key.length - 1; at > depth; at--) {
      const node = path[at];
      node?.edges.push(edge);
      edge = { input: key.charCodeAt(at - 1), target: node ? this.#writeNode(node) : this.#writeEdge(edge) };
      path[at] = undefined;
    }
    path[depth] ??= { edges: [] };
    path[depth].edges.push(edge);
  }

  /** A node with one edge, which leads to the node written last unless it has an output. Returns its address. */
  #writeEdge({ input, target, output }: Edge): number {
    if (output) {
      this.#putOutput(output, outputWidth(output));
      this.#put(target, 1);
      this.#put((1 << 4) | outputWidth(output), 1);
    }
    if (COMMON_PLACES[input] === 0) this.#put(input, 1);
    return this.#endNode((output ? KIND.one : KIND.next) | COMMON_PLACES[input]);
  }

  #writeNode({ edges, output }: Node): number {
    const start = this.#flushed + this.#buffered;
    const distanceOf = ({ target }: Edge): number => target && start - target;
    const targetWidth = Math.max(0, ...edges.map((edge) => widthOf(distanceOf(edge))));
    const width = Math.max(outputWidth(output), ...edges.map((edge) => outputWidth(edge.output)));
    const lastFirst = edges.toReversed();
    if (output) this.#putOutput(output, width);
    for (const edge of lastFirst) this.#putOutput(edge.output, width);
    for (const edge of lastFirst) this.#put(distanceOf(edge), targetWidth);
    for (const edge of lastFirst) this.#put(edge.input, 1);
    if (edges.length > MOST_EDGES_UNINDEXED) {
      this.#buffer.fill(0xff, this.#buffered, this.#buffered + 256);
      for (const [at, { input }] of edges.entries()) this.#buffer[this.#buffered + input] = at;
      this.#buffered += 256;
    }
    this.#put((targetWidth << 4) | width, 1);
    const countInState = edges.length <= LOW_BITS ? edges.length : 0;
    // A count of 1 always fits in the state, so here it stands for 256.
    if (countInState === 0) this.#put(edges.length === 256 ? 1 : edges.length, 1);
    return this.#endNode((output ? KIND.final : 0) | countInState);
  }

  #endNode(state: number): number {
    this.#put(state, 1);
    if (this.#buffered >= BUFFER_BYTES) this.#flush();
    return this.#flushed + this.#buffered - 1;
  }

  #putOutput(output: Output | undefined, width: number): void {
    this.#put(output?.low ?? 0, Math.min(width, 4));
    this.#put(output?.high ?? 0, width - 4);
  }

  #put(value: number, width: number): void {
    for (let at = 0, rest = value; at < width; at++, rest = Math.floor(rest / 256))
      this.#buffer[this.#buffered++] = rest;
  }

  #flush(): void {
    const bytes = this.#buffer.subarray(0, this.#buffered);
    this.#checksum = this.#crc32c(bytes, this.#checksum);
    this.#sink(bytes);
    this.#flushed += this.#buffered;
    this.#buffered = 0;
  }
}

/** Where the parts of a node lie. Each list is given by its end, where the first edge is. */
interface NodeLayout {
  readonly count: number;
  readonly isFinal: boolean;
  /** The input of a single edge, if the state holds it. */
  readonly commonInput?: number;
  readonly inputsEnd: number;
  readonly targetsEnd: number;
  readonly targetWidth: number;
  readonly outputsEnd: number;
  readonly outputWidth: number;
  readonly start: number;
}

function layoutAt(fst: Buffer, address: number): NodeLayout {
  const state = fst.readUInt8(address);
  const low = state & LOW_BITS;
  const hasOneEdge = state >= KIND.one;
  const isFinal = !hasOneEdge && state >= KIND.final;
  const count = hasOneEdge ? 1 : low || (fst[address - 1] === 1 ? 256 : fst[address - 1]);
  const sizesAt = address - (low === 0 ? 2 : 1);
  const sizes = state >= KIND.next ? 0 : fst[sizesAt];
  const inputsEnd = hasOneEdge ? address : sizesAt - (count > MOST_EDGES_UNINDEXED ? 256 : 0);
  const targetsEnd = hasOneEdge ? sizesAt + Number(state >= KIND.next) : inputsEnd - count;
  const outputsEnd = targetsEnd - count * (sizes >> 4);
  const start = outputsEnd - (count + Number(isFinal)) * (sizes & 15);
  const commonInput = hasOneEdge && low > 0 ? COMMON_INPUTS.charCodeAt(low - 1) : undefined;
  const widths = { targetWidth: sizes >> 4, outputWidth: sizes & 15 };
  return { count, isFinal, commonInput, inputsEnd, targetsEnd, outputsEnd, start, ...widths };
}

export function lookUp(fst: Buffer, key: string): Output | undefined {
  const numberAt = (at: number, width: number): number => (width > 0 ? fst.readUIntLE(at, Math.min(width, 6)) : 0);
  let low = 0;
  let high = 0;
  const addOutput = (at: number, width: number): void => {
    low += numberAt(at, Math.min(width, 4));
    high += numberAt(at + 4, width - 4);
  };
  let address = numberAt(fst.length - (fst[0] >= VERSION ? 12 : 8), 8);
  for (let depth = 0; depth < key.length; depth++) {
    if (address === 0) return undefined;
    const node = layoutAt(fst, address);
    let edge = 0;
    while (edge < node.count && (node.commonInput ?? fst[node.inputsEnd - 1 - edge]) !== key.charCodeAt(depth)) edge++;
    if (edge === node.count) return undefined;
    addOutput(node.outputsEnd - (edge + 1) * node.outputWidth, node.outputWidth);
    const distance = node.targetWidth ? numberAt(node.targetsEnd - (edge + 1) * node.targetWidth, node.targetWidth) : 1;
    address = distance && node.start - distance;
  }
  if (address !== 0) {
    const node = layoutAt(fst, address);
    if (!node.isFinal) return undefined;
    addOutput(node.start, node.outputWidth);
  }
  return { low: low % WORD, high: high + Math.floor(low / WORD) };
}
