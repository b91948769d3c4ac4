import fc from "fast-check";
import { expect, it } from "vitest";
import { seeded } from "../support/random.ts";
import { merge, put, sst, testContext } from "./context.ts";
import { readSst } from "./sst-builder.ts";

function fileOf(file: number, seed: number) {
  const random = seeded(seed + file);
  const rows = [put("z", file, file + 1)];
  for (let host = 0; host < 30; host++) {
    const share = [0, 0.2, 1][Math.floor(random() * 3)];
    for (let ts = 0; ts < 20; ts++) {
      const fields = { a: random() < 0.3 ? null : ts, op: random() < 0.1 ? "delete" : "put" };
      if (random() < share) rows.push(put(`h${host}`, ts, file + 1, fields));
    }
  }
  return rows;
}

/** Many threads, with so little memory that the merge has many slices. Returns how many sources were cut. */
function sliced(change = (input) => input) {
  const context = testContext(20_000);
  const cut = new Set();
  const run = (job, input) => {
    if (job.name === "locate") cut.add(input.source.path);
    return context.run(job, job.name === "locate" ? change(input) : input);
  };
  return { context: { ...context, threads: 8, run }, cut };
}

const HINTS = {
  right: (input) => input,
  absent: (input) => ({ ...input, leastKeys: input.leastKeys.map(() => new Uint8Array()) }),
  wrong: (input) => ({ ...input, leastKeys: input.leastKeys.toReversed() }),
};

it("gives the same rows and counts in slices as in one piece, whatever the statistics say", () => {
  const cases = fc.record({
    seed: fc.nat(),
    mode: fc.constantFrom("last_row", "last_non_null", "append"),
    ages: fc.constantFrom([], [{ before: 15n, step: 5n }]),
    hints: fc.constantFrom(...Object.keys(HINTS)),
  });
  const property = fc.asyncProperty(cases, async ({ seed, mode, ages, hints }) => {
    const inputs = [0, 1, 2].map((file) => sst(fileOf(file, seed), { rowGroupRows: 40 }));
    const { context, cut } = sliced(HINTS[hints]);
    const results = [
      await merge(inputs, { mode, ages }),
      await merge(inputs, { mode, ages, rowGroupRows: 50 }, context),
    ];
    const [whole, inSlices] = results.map(({ outputs, counts }) => ({ counts, rows: readSst(outputs[0].path) }));
    expect(inSlices).toEqual(whole);
    expect(cut.size).toBeGreaterThan(0);
  });
  return fc.assert(property, { seed: 5, numRuns: 12 });
});

it("notices series that are out of order across slices", () => {
  const rows = Array.from({ length: 3000 }, (_, at) => put(`h${1000 + ((at + 1500) % 3000)}`, 1, 1));
  const input = sst(rows, { rowGroupRows: 100, unsorted: true });
  return expect(merge([input], {}, sliced().context)).rejects.toThrow("out of order");
});
