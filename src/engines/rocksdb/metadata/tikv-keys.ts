/**
 * data key  := "z" encoded [inverted timestamp:be64]
 * encoded   := (eight bytes, padded with zeros; 0xff less the padding)+, ending with the first padded group
 * local key := 01 01 | 01 02 region:be64 suffix [index:be64] | 01 03 region:be64 01
 */
import { showBytes } from "../../../model/text.ts";

export const DATA_PREFIX = "z";
export const REGION_STATE_PREFIX = "\x01\x03";
const RAFT_PREFIX = "\x01\x02";
const STORE_IDENTITY = "\x01\x01";
const RAFT_SUFFIXES = ["", "log", "raft state", "apply state", "snapshot state"];
const GROUP = 8;
const SIGN = 1n << 63n;

function be64(key: string, at: number): bigint {
  return Buffer.from(key.slice(at, at + 8), "latin1").readBigUInt64BE();
}

export function timestampOf(key: string): bigint | undefined {
  return key.startsWith(DATA_PREFIX) && key.length > 8 ? BigInt.asUintN(64, ~be64(key, key.length - 8)) : undefined;
}

/** A versioned key without its timestamp. */
export function rowOf(key: string): string {
  return key.slice(0, -8);
}

/** The place before all versions of the key's row. The key may be a shortened one from an index. */
export function startOfRow(key: string): string {
  let end = DATA_PREFIX.length + GROUP + 1;
  while (key[end - 1] === "\xff") end += GROUP + 1;
  return key.slice(0, end);
}

function decodeGroups(encoded: string): { key: string; rest: string } | undefined {
  let key = "";
  for (let at = 0; at + GROUP < encoded.length; at += GROUP + 1) {
    const padding = 0xff - encoded.charCodeAt(at + GROUP);
    if (padding > GROUP || !encoded.slice(at, at + GROUP).endsWith("\0".repeat(padding))) return undefined;
    key += encoded.slice(at, at + GROUP - padding);
    if (padding > 0) return { key, rest: encoded.slice(at + GROUP + 1) };
  }
  return undefined;
}

/** TiDB's keys are `t` table `_r` row, or `t` table `_i` index values, each id a be64 with its sign bit flipped. */
function showUserKey(key: string): string {
  const id = (at: number): bigint => BigInt.asIntN(64, be64(key, at) ^ SIGN);
  if (key.length < 9 || !key.startsWith("t\x80")) return showBytes(key);
  const kind = key.slice(9, 11);
  const numbered = kind === "_r" ? key.length === 19 : kind === "_i" && key.length >= 19;
  return `t${id(1)}${numbered ? kind + id(11) + showBytes(key.slice(19)) : showBytes(key.slice(9))}`;
}

function showLocalKey(key: string): string | undefined {
  if (key === STORE_IDENTITY) return "store identity";
  if (key.length !== 11 && key.length !== 19) return undefined;
  const what = key.startsWith(RAFT_PREFIX)
    ? RAFT_SUFFIXES[key.charCodeAt(10)]
    : key.startsWith(REGION_STATE_PREFIX) && "state";
  return what ? `region ${be64(key, 2)} ${what}${key.length === 19 ? ` ${be64(key, 11)}` : ""}` : undefined;
}

/** `t100_r42@463267587686400001`. A key in no known encoding is shown as it is. */
export function showTikvKey(key: string): string {
  const decoded = key.startsWith(DATA_PREFIX) ? decodeGroups(key.slice(1)) : undefined;
  if (decoded?.rest === "") return showUserKey(decoded.key);
  if (decoded?.rest.length === 8) return `${showUserKey(decoded.key)}@${timestampOf(key)}`;
  return showLocalKey(key) ?? showBytes(key);
}
