import { ENGINES } from "../../engines/registry.ts";
import { usage } from "../../model/errors.ts";
import { ENGINE, type Flag, STRATEGY } from "../../operations/flags.ts";
import type { Call } from "../../operations/operation.ts";
import { STRATEGY_NAMES } from "../../strategies/registry.ts";
import type { Command, CommandEntry, Outcome } from "../command.ts";
import { flagsOf } from "../flags.ts";
import { type Completable, SCRIPTS } from "../views/completion.ts";

const SHELLS = [...SCRIPTS.keys()];

function wordsFor({ name, placeholder = "" }: Flag): readonly string[] {
  if (name === STRATEGY.name) return STRATEGY_NAMES;
  if (name === ENGINE.name) return ENGINES.map((engine) => engine.name);
  return placeholder.includes("|") ? placeholder.split("|") : [];
}

async function completable({ name, summary, load }: CommandEntry): Promise<Completable> {
  const loaded = (await load()).command;
  const flags = flagsOf(loaded).map((flag) => ({ ...flag, words: wordsFor(flag) }));
  return { name, summary, flags, words: name === "completion" ? SHELLS : [] };
}

/** The command that prints a script for these commands, itself among them. */
export function completionOf(commands: readonly CommandEntry[]): Command {
  return {
    description: "Prints a script that completes commands, flags and their values.",
    argument: { syntax: "<shell>", description: `The shell is one of ${SHELLS.join(", ")}.` },
    options: [],
    examples: [
      ["source <(lsmctl completion bash)", "In ~/.bashrc"],
      ["source <(lsmctl completion zsh)", "In ~/.zshrc, after compinit"],
      ["lsmctl completion fish > ~/.config/fish/completions/lsmctl.fish", "Once, for fish"],
    ],
    async run({ paths: [shell] }: Call): Promise<Outcome> {
      const write = SCRIPTS.get(shell);
      if (!write) throw usage(`there is no completion for "${shell}"`, `Give one of ${SHELLS.join(", ")}.`);
      const script = write(await Promise.all(commands.map(completable)));
      return { json: (): object => ({ shell, script }), view: (): string => script };
    },
  };
}
