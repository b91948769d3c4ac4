import { expect, it } from "vitest";
import { decodeProtobuf } from "../../src/engines/starrocks/metadata/protobuf.ts";

const decode = (hex: string) => decodeProtobuf(Buffer.from(hex.replaceAll(" ", ""), "hex"), "TabletMetaPB");

it.each([
  ["the largest id", "18 ffffffffffffffff7f", { tablet_id: "9223372036854775807" }],
  ["a negative number", "38 ffffffffffffffffff01", { cumulative_layer_point: "-1" }],
  ["a stored zero", "38 00 40 00", { cumulative_layer_point: "0", tablet_state: "PB_NOTREADY" }],
  ["a state of a newer server", "40 09", { tablet_state: 9 }],
  [
    "packed and single numbers",
    "9203 08 0a 06 1a020102 1803",
    { updates: { versions: [{ rowsets: ["1", "2", "3"] }] } },
  ],
  ["past unknown fields", "30 01 62 01ff 1805", { tablet_id: "5" }],
])("reads %s", (_name, hex, message) => {
  expect(decode(hex)).toEqual(message);
});

it.each([
  ["a nested field of the wrong type", "52 02 5a00", /num_rows has the wrong type/],
  ["the field number 0", "00 00", /no valid TabletMetaPB/],
  ["a message that is cut short", "52 05 58", /no valid TabletMetaPB/],
  ["groups nested without end", "23".repeat(100_000), /no valid TabletMetaPB/],
])("refuses %s", (_name, hex, message) => {
  expect(() => decode(hex)).toThrow(message);
});
