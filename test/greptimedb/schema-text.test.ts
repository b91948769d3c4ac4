import fc from "fast-check";
import { expect, it } from "vitest";
import { withoutRegion } from "../../src/engines/greptimedb/read/schema.ts";

const TRICKY = [',"region_id":7,"schema_version":0,"primary_key_encoding":"dense"}', '"', "\\", "}", "\n"];
const text = fc
  .array(fc.oneof(fc.constantFrom(...TRICKY), fc.string()), { maxLength: 4 })
  .map((parts) => parts.join(""));

it("takes the region's id and partition out of its metadata, and nothing else", () => {
  const partition = fc.oneof(text, fc.constantFrom(null, undefined));
  fc.assert(
    fc.property(text, fc.nat(), partition, (name, id, partition_expr) => {
      const later = { schema_version: 3, primary_key_encoding: "sparse" };
      const columns = { column_metadatas: [{ name, nested: { name, region_id: 1, ...later } }], primary_key: [1] };
      const whole = JSON.stringify({ ...columns, region_id: id, ...later, partition_expr });
      expect(JSON.parse(withoutRegion(whole))).toEqual({ ...columns, ...later });
    }),
    { seed: 19 },
  );
});
