import { ENGINES } from "../engines/registry.ts";
import { groupBy } from "../model/collections.ts";
import { type Failure, usage } from "../model/errors.ts";
import type { OptionSpec } from "../model/options.ts";
import { nearNames } from "../model/text.ts";
import { ENGINE, type Flag } from "../operations/flags.ts";
import { STRATEGIES, STRATEGY_NAMES } from "../strategies/registry.ts";
import type { Command } from "./command.ts";
import { COMMANDS } from "./commands/index.ts";
import { flagsOf } from "./flags.ts";
import {
  type Block,
  bold,
  dim,
  indented,
  labelled,
  line,
  sections,
  styled,
  type Text,
  verbatim,
} from "./terminal/blocks.ts";

const PATH_MEANING =
  "A path is a data directory, a listing file (- for standard input), any folder above them, a glob, or s3://bucket/root. " +
  "A tree is the unit that is compacted on its own: a region, a column family, a shard or a tablet.";

const LONGEST_PLACEHOLDER = 10;
const LONGEST_TERM = 32;

function section(title: string, blocks: readonly Block[]): Block[] {
  return blocks.length === 0 ? [] : [line(bold(title)), indented(blocks)];
}

/** Meanings beside their terms, or beneath them where a term would leave too little room. */
function glossary(entries: readonly (readonly [term: string, meaning: Text])[]): Block[] {
  if (entries.some(([term]) => term.length > LONGEST_TERM)) {
    return entries.flatMap(([term, meaning]) => [line(styled("cyan", term)), labelled("   ", meaning)]);
  }
  const rows = entries.map(([term, meaning]) => [styled("cyan", term), meaning]);
  return rows.length === 0 ? [] : [{ kind: "table", columns: [{}, { fit: "wrap" }], rows }];
}

function examplesOf(examples: Command["examples"]): Block[] {
  return section(
    "Examples",
    examples.flatMap(([command, purpose]) => [line(dim(`# ${purpose}`)), verbatim(command)]),
  );
}

export function programHelp(): Block[] {
  return sections([
    [line("Inspect, plan and compact the data directories of LSM engines, without the engine.")],
    [line(bold("Usage: "), "lsmctl <command> [path...] [options], or lsmctl --version")],
    [line(PATH_MEANING, " Without a path, a command looks in the current folder.")],
    section("Commands", glossary(COMMANDS.map(({ name, summary }) => [name, summary]))),
    section("Engines", [line(ENGINES.map((engine) => engine.title).join(", "))]),
    section("Strategies", [line(STRATEGY_NAMES.join(", "))]),
    section("Exit codes", [line("0 done, 1 failed or refused, 2 wrong usage, 3 a check failed, 4 in use")]),
    examplesOf([
      ["lsmctl stats /data", "Which trees need compaction most?"],
      ["lsmctl plan /data --strategy twcs", "What would be merged, and why?"],
      ["lsmctl compact /data --strategy swcs --window 3600", "With the server stopped, cut files into hours"],
    ]),
    [line("`lsmctl help <name>` explains a command, a strategy or an engine.")],
  ]);
}

export function unknownCommand(word: string): Failure {
  const names = COMMANDS.map(({ name }) => name);
  if (word.startsWith("-")) return usage(`a command has to come before ${word}`, "Run `lsmctl --help` to see them.");
  const begun = names.filter((name) => name.startsWith(word.slice(0, 5).toLowerCase()));
  const alike = (begun.length > 0 ? begun : names).filter((name) => Math.abs(name.length - word.length) <= 2);
  const near = nearNames(word, alike).at(0) ?? begun.at(0);
  // A guess must not lead anyone to rewrite a directory.
  const guess = near === "compact" ? "plan, which shows what a compaction would do" : near;
  if (word && guess) return usage(`there is no command "${word}"`, `Did you mean ${guess}?`);
  return usage(`there is no command "${word}"`, `Give one of ${names.join(", ")}.`);
}

function describeOption(spec: OptionSpec): [string, Text] {
  const { name, short, placeholder = "", description, fallback } = spec;
  const spelledOut = placeholder.length > LONGEST_PLACEHOLDER && placeholder.includes("|");
  const words = spec === ENGINE ? ENGINES.map((engine) => engine.name) : spelledOut ? placeholder.split("|") : [];
  const usual = fallback === undefined || fallback === null || !placeholder ? "default" : spec.show(fallback);
  return [
    `${short ? `-${short}, ` : ""}--${name}${placeholder && ` <${spelledOut ? "word" : placeholder}>`}`,
    [
      description,
      words.length > 0 ? ` (${words.join(", ")})` : "",
      usual === "default" ? "" : dim(` [default: ${usual}]`),
    ],
  ];
}

/** The page of a strategy or an engine. Undefined if the word names neither. */
export function topicHelp(word: string): Block[] | undefined {
  const name = word.toLowerCase();
  const pages = [
    ...STRATEGIES.filter((strategy) => strategy.name === name).map(({ layout, summary, options }, _, namesakes) => ({
      title: [bold(namesakes.length > 1 ? `${name}, on a tree of ${layout}` : name), `: ${summary}`],
      options,
    })),
    ...ENGINES.filter((engine) => engine.name === name).map(({ title, options }) => ({ title: bold(title), options })),
  ];
  if (pages.length === 0) return undefined;
  return sections([
    ...pages.map(({ title, options }) => [
      line(title),
      indented(options.length > 0 ? glossary(options.map(describeOption)) : [line("It has no options.")]),
    ]),
    [line("A flag overrides the directory's own option, which overrides the default.")],
  ]);
}

function strategyIndex(flags: readonly Flag[]): Block[][] {
  const byName = [...groupBy(STRATEGIES, (strategy) => strategy.name)];
  const byReaders = [...groupBy(flags, (flag) => flag.readers.join(", "))];
  const index = byReaders.map(([readers, group]) =>
    labelled("-", styled("cyan", `${readers}: `), group.map((flag) => `--${flag.name}`).join(" ")),
  );
  return [
    section("Strategies", glossary(byName.map(([name, [{ summary }]]) => [name, summary]))),
    section("Options of strategies and engines (`lsmctl help <name>` explains them)", index),
  ];
}

export function commandHelp(name: string, command: Command, all: boolean): Block[] {
  const flags = flagsOf(command);
  const borrowed = flags.filter((flag) => flag.readers.length > 0);
  const strategies = command.explainsStrategies ? section("Strategies", [line(STRATEGY_NAMES.join(", "))]) : [];
  const pointer = line(
    "Strategies and engines have options too: `lsmctl help <name>` explains those of one, and `--help --all` lists them all.",
  );
  return sections([
    [line(bold("Usage: "), `lsmctl ${name} ${command.argument?.syntax ?? "[path...] [options]"}`)],
    [line(command.description)],
    [line(command.argument?.description ?? PATH_MEANING)],
    section(
      "Options",
      glossary(flags.filter((flag) => flag.readers.length === 0).map((flag) => describeOption(flag.specs[0]))),
    ),
    ...(borrowed.length === 0 ? [] : all ? strategyIndex(borrowed) : [strategies, [pointer]]),
    examplesOf(command.examples),
  ]);
}
