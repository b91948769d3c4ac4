import { spawnSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { COMMANDS } from "../src/cli/commands/index.ts";
import { flagsOf } from "../src/cli/flags.ts";
import { MEASURES } from "../src/operations/measures.ts";
import { savedAs } from "./cli/harness.ts";
import { BIN } from "./support/cli.ts";
import { copyOf, fixture } from "./support/files.ts";

const ROOT = dirname(fixture());
const PAGES = [
  ...readdirSync(ROOT),
  ...readdirSync(join(ROOT, "docs"), { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith(".md"));
const read = (page: string) => readFileSync(join(ROOT, page), "utf8");

/** Each `$ ` line of the page's `console` blocks, with the lines beneath it. A backslash continues a command. */
function examplesIn(markdown: string) {
  return [...markdown.matchAll(/^```console\n(.*?)^```/gms)].flatMap(([, block]) =>
    block
      .split(/^\$ /m)
      .slice(1)
      .map((entry) => {
        const [command, ...shown] = entry.replaceAll("\\\n", " ").trimEnd().split("\n");
        return { command, shown: shown.join("\n") };
      }),
  );
}

/** White space may fall differently, so that a page can wrap long lines. `...` stands for any text. */
function matches(shown: string, printed: string) {
  const flat = (text: string) => text.replace(/\s+/g, " ").trim();
  const [first, ...others] = shown.split("...").map(flat);
  const last = others.pop();
  const text = flat(printed);
  if (last === undefined) return text === first;
  let at = text.startsWith(first) ? first.length : -1;
  for (const piece of others) {
    const found = at < 0 ? -1 : text.indexOf(piece, at);
    at = found < 0 ? -1 : found + piece.length;
  }
  return at >= 0 && text.slice(at).endsWith(last);
}

it("notices output that differs from the page", () => {
  expect(matches("a  b\n...\nd in ...s", "a b\nc\nd in 0.1s\n")).toBe(true);
  for (const printed of ["a x\nc\nd in 0.1s", "z\na b\nd in 1s", "a b\nd in 1s\nmore", "a b"]) {
    expect(matches("a b\n...\nd in ...s", printed), printed).toBe(false);
  }
  expect(matches("a", "a\nb")).toBe(false);
});

/** A pipe, then the terminals that output may have been copied from. */
const WIDTHS = ["", "100", "80"];

describe.each(PAGES.filter((page) => examplesIn(read(page)).length > 0))("%s", (page) => {
  it("shows what its commands print, run in order on a copy of the fixtures", () => {
    const launcher = savedAs("lsmctl", `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`);
    chmodSync(launcher, 0o755);
    const PATH = dirname(launcher) + delimiter + process.env.PATH;

    const replay = (COLUMNS: string) => {
      const cwd = realpathSync(dirname(copyOf(fixture())));
      return examplesIn(read(page)).map(({ command, shown }) => {
        const options = { cwd, env: { ...process.env, PATH, COLUMNS }, encoding: "utf8" } as const;
        const { status, stdout } = spawnSync("bash", ["-o", "pipefail", "-c", `exec 2>&1; ${command}`], options);
        const printed = stdout.replaceAll(`${cwd}/`, "").replace(/^(Compacting|Verifying) {2}.*\n/gm, "");
        const ok = shown === "" ? status === 0 || status === 3 : matches(shown, printed);
        return { command, shown, printed, ok };
      });
    };
    let wrong = [...replay(WIDTHS[0]).entries()].filter(([, { ok }]) => !ok);
    for (const width of WIDTHS.slice(1)) {
      const again = wrong.length > 0 ? replay(width) : [];
      wrong = wrong.filter(([i]) => !again[i].ok);
    }
    for (const [, { command, shown, printed }] of wrong) expect.soft(printed, `$ ${command}`).toBe(shown);
    expect(wrong).toHaveLength(0);
  });
});

it("docs/commands.md names every command, its flags and every figure of stats", async () => {
  const page = read("docs/commands.md");
  for (const { name, load } of COMMANDS) {
    expect.soft(page.includes(`\n## \`${name}\`\n`), name).toBe(true);
    const own = flagsOf((await load()).command).filter(({ readers }) => readers.length === 0);
    expect
      .soft(
        own.map((flag) => `--${flag.name}`).filter((flag) => !page.includes(flag)),
        name,
      )
      .toEqual([]);
  }
  expect(MEASURES.filter(({ name }) => !page.includes(`\`${name}\``))).toEqual([]);
});
