import { Cursor } from "../../../formats/cursor.ts";
import { badInput } from "./tablet.ts";

const COOKIE_WITHOUT_RUNS = 12346;
const COOKIE_WITH_RUNS = 12347;

/**
 * The number of rows that a delete vector marks, from the header of its Roaring bitmap alone.
 *
 * vector    := 0x01 bitmap?
 * bitmap    := 12346:u32 count:u32 container{count} ...
 *            | 12347:u16 (count - 1):u16 runFlags:u8{ceil(count / 8)} container{count} ...
 * container := key:u16 (cardinality - 1):u16
 */
export function countDeletedRows(vector: Uint8Array): number {
  const cursor = new Cursor(vector);
  if (cursor.u8() !== 1) throw badInput("a delete vector has an unknown format");
  if (cursor.remaining === 0) return 0;
  const cookie = cursor.u32le();
  const hasRuns = (cookie & 0xffff) === COOKIE_WITH_RUNS;
  if (!hasRuns && cookie !== COOKIE_WITHOUT_RUNS) throw badInput("a delete vector is not a Roaring bitmap");
  const containers = hasRuns ? (cookie >>> 16) + 1 : cursor.u32le();
  if (hasRuns) cursor.skip(Math.ceil(containers / 8));
  let rows = 0;
  for (let at = 0; at < containers; at++) rows += (cursor.u32le() >>> 16) + 1;
  return rows;
}
