import { CommanderError, Option, Command as Parser } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { failureOf, usage } from "../model/errors.ts";
import { validate } from "../operations/flags.ts";
import { callOf, type FlagValues, resultText } from "../operations/operation.ts";
import type { Command, CommandCall, Outcome } from "./command.ts";
import { COMMANDS } from "./commands/index.ts";
import { PrintedDiagnostics } from "./diagnostics.ts";
import { EXIT, gravest } from "./exit-codes.ts";
import { ALL, flagsOf, JSON_OUTPUT, QUIET } from "./flags.ts";
import type { Block } from "./terminal/blocks.ts";
import { type Host, print, printableJson } from "./terminal/streams.ts";

/** Runs one command line and returns its exit code. It never throws. */
export async function runProgram(argv: readonly string[], host: Host): Promise<number> {
  const diagnostics = new PrintedDiagnostics();
  let exitCode: number = EXIT.done;
  let all = false;
  try {
    const request = await parse(argv);
    if ("command" in request) {
      all = request.values.has(ALL.name);
      const call = { ...callOf(request.paths, request.values), all, diagnostics, host };
      const outcome = await request.command.run(call);
      exitCode = outcome?.exitCode ?? EXIT.done;
      const silent = call.settings.get(QUIET) && exitCode === EXIT.done && diagnostics.errors.length === 0;
      if (outcome && (!silent || call.settings.get(JSON_OUTPUT))) await show(outcome, call);
      if (silent) return exitCode;
    } else await print(request, host.stdout, host);
  } catch (error) {
    diagnostics.fail(failureOf(error, argv[0]));
    if (asksForJson(argv)) host.stdout.write(printableJson(`${resultText({ trees: [] }, diagnostics)}\n`));
  }
  await diagnostics.flush(host, all);
  return gravest([exitCode, ...diagnostics.exitCodes()]);
}

/** Looks at the raw arguments, so that a command line that does not parse still gets its error as JSON. */
function asksForJson(argv: readonly string[]): boolean {
  const end = argv.indexOf("--");
  return argv.slice(0, end < 0 ? undefined : end).includes(`--${JSON_OUTPUT.name}`);
}

interface Request {
  readonly command: Command;
  readonly paths: readonly string[];
  readonly values: FlagValues;
}

/** The command to run, or the help to print. Only the command that is named gets loaded. */
async function parse(argv: readonly string[]): Promise<Request | Block[]> {
  const [first = "help", ...rest] = argv;
  const asksForHelp = ["help", "--help", "-h"].includes(first);
  const name = asksForHelp ? rest[0] : first;
  if (["--version", "-V", "-v", "version"].includes(name)) return [{ kind: "paragraph", text: manifest.version }];
  if (name === undefined) return (await import("./help.ts")).programHelp();
  const entry = COMMANDS.find((candidate) => candidate.name === name);
  if (!entry) {
    const { topicHelp, unknownCommand } = await import("./help.ts");
    const page = asksForHelp ? topicHelp(name) : undefined;
    if (page) return page;
    throw unknownCommand(name);
  }

  const { command } = await entry.load();
  const request = parseArguments(name, command, asksForHelp ? ["--help"] : rest);
  const all = rest.includes(`--${ALL.name}`) || rest.includes(`-${ALL.short}`);
  return request ?? (await import("./help.ts")).commandHelp(name, command, all);
}

/** Undefined if the arguments ask for help. */
function parseArguments(name: string, command: Command, args: readonly string[]): Request | undefined {
  const parser = new Parser(name).argument(command.argument?.syntax ?? "[path...]").exitOverride();
  parser.configureOutput({ writeOut(): void {}, writeErr(): void {} }).configureHelp({ formatHelp: (): string => "" });
  const values = new Map<string, string[]>();
  for (const flag of flagsOf(command)) {
    const names = flag.short ? `-${flag.short}, --${flag.name}` : `--${flag.name}`;
    parser.addOption(new Option(flag.placeholder ? `${names} <value>` : names));
    parser.on(`option:${flag.name}`, (text: string = "true") => {
      validate(flag, text, `--${flag.name}`);
      values.set(flag.name, [...(values.get(flag.name) ?? []), text]);
    });
  }
  try {
    return { command, paths: parser.parse(args, { from: "user" }).args, values };
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return undefined;
    const [, message, guess] = /^(?:error: )?(.*?)(?:\n\((Did you mean .*)\))?$/s.exec(error.message) ?? [];
    throw usage(message, guess ?? `Run \`lsmctl ${name} --help\` to see what it takes.`);
  }
}

async function show(outcome: Outcome, { settings, diagnostics, host }: CommandCall): Promise<void> {
  const result = settings.get(JSON_OUTPUT)
    ? printableJson(`${resultText(outcome.json(), diagnostics)}\n`)
    : outcome.view();
  if (typeof result === "string") host.stdout.write(result);
  else await print(result, host.stdout, host);
}
