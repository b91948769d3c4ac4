import { stripVTControlCharacters } from "node:util";
import fc from "fast-check";
import stringWidth from "string-width";
import { expect, it } from "vitest";
import { describeProgress } from "../../src/cli/progress.ts";
import { bold, indented, labelled, line, table, verbatim } from "../../src/cli/terminal/blocks.ts";
import { layOut } from "../../src/cli/terminal/layout.ts";
import { axisOver, barOf } from "../../src/cli/views/bars.ts";

const plain = (blocks, width) => layOut(blocks, { width, colour: false });
const awkwardText = fc.string({
  unit: fc.constantFrom(..."ab \t\n\x1b\x9b\u202e监😀é", "e\u0301", "👩‍💻"),
  maxLength: 90,
});
const COLUMNS = [
  { title: "NAME", fit: "cut", cell: (row) => bold(row[0]) },
  { title: "N", align: "right", cell: (row) => String(row[1].length) },
  { title: "NOTE", fit: "wrap", cell: (row) => row[1] },
  { title: "EXTRA", fit: "drop", cell: (row) => row[2] },
];

it("fits any table to the terminal, with no control character, the same in colour", async () => {
  const rows = fc.array(fc.tuple(awkwardText, awkwardText, awkwardText), { maxLength: 3 });
  const fits = async (content, width) => {
    const blocks = [indented([table(content, COLUMNS)])];
    const text = await plain(blocks, width);
    for (const printed of text.split("\n")) {
      expect(stringWidth(printed)).toBeLessThanOrEqual(width);
      expect(printed).not.toMatch(/[\p{Cc}\u202e]/u);
    }
    expect(stripVTControlCharacters(await layOut(blocks, { width, colour: true })).replace(/ +$/gm, "")).toBe(text);
  };
  await fc.assert(fc.asyncProperty(rows, fc.integer({ min: 40, max: 200 }), fits), { seed: 1, numRuns: 100 });
});

it("aligns columns by the width of wide characters", async () => {
  const rows = [
    ["监控", "x", ""],
    ["abcde", "xy", ""],
  ];
  expect(await plain([table(rows, COLUMNS)], 80)).toBe("NAME   N  NOTE\n监控   1  x\nabcde  2  xy\n");
});

it("leaves out optional columns before it cuts a name, and cuts nothing in a pipe", async () => {
  const name = "start-0123456789-0123456789-0123456789-end";
  const blocks = [table([[name, "x", "optional"]], COLUMNS)];
  expect((await plain(blocks, 40)).split("\n")[1]).toBe("start-012345678…-0123456789-end  1  x");
  expect((await plain(blocks, Number.POSITIVE_INFINITY)).split("\n")[1]).toBe(`${name}  1  x     optional`);
});

it("wraps sentences beneath their label, but never a path or a command", async () => {
  const blocks = [
    labelled("error:", "one two three four"),
    line("see /a/very/long/path/indeed"),
    verbatim("run this long command"),
  ];
  expect(await plain(blocks, 16)).toBe(
    "error: one two\n       three\n       four\nsee\n/a/very/long/path/indeed\nrun this long command\n",
  );
});

const draw = async (spans, axis) => (await plain([line(barOf(spans, axis, "green")(10))], 80)).trim();

it("draws numbers to scale, neighbours in turn, and marks what goes beyond the axis", async () => {
  const axis = axisOver([{ min: 0n, max: 99n }]);
  expect(
    await draw(
      [
        { min: 0n, max: 19n },
        { min: 20n, max: 49n },
        { min: 99n, max: 99n },
      ],
      axis,
    ),
  ).toBe("██▒▒▒····█");
  expect(await draw([{ min: -500n, max: 29n }], axis)).toBe("<██·······");
});

it("draws keys by their order, however long a prefix they share", async () => {
  const [a, b, c, d, e] = [..."abcdz"].map((letter) => `${"prefix".repeat(20)}${letter}`);
  const axis = axisOver([
    { min: a, max: c },
    { min: b, max: d },
    { min: e, max: e },
  ]);
  expect(await draw([{ min: b, max: d }], axis)).toBe("··██████··");
});

it("reports progress with its rate and the time left", () => {
  const progress = { bytesDone: 100 << 20, bytesTotal: 400 << 20, treesDone: 1, treesTotal: 3, active: ["a\nb"] };
  expect(describeProgress(progress, 2)).toBe("25%  100 MiB of 400 MiB  50 MiB/s  ETA 6s  1/3 trees  a\\x0ab");
  expect(describeProgress({ ...progress, bytesDone: 0, bytesTotal: 0, active: [] }, 0)).toBe("1/3 trees");
});

it("draws a table the same in a short output, with cli-table3, and in one too long for it", async () => {
  const cell = fc.string({ unit: fc.constantFrom(..."ab /©®é…→─█░"), maxLength: 60 });
  const rows = fc.array(fc.tuple(cell, cell, cell), { minLength: 1, maxLength: 4 });
  const long = table(Array(1001).fill("x"), [{ cell: (row) => row }]);
  const same = async (content, width, colour) => {
    const short = indented([table(content, COLUMNS)]);
    const alone = await layOut([short], { width, colour });
    expect(await layOut([short, long], { width, colour })).toBe(alone + "x\n".repeat(1001));
  };
  const property = fc.asyncProperty(rows, fc.integer({ min: 40, max: 200 }), fc.boolean(), same);
  await fc.assert(property, { seed: 2, numRuns: 100 });
});
