import { shellWord } from "../../model/text.ts";
import type { Flag } from "../../operations/flags.ts";

interface CompletableFlag extends Flag {
  /** The values that it takes, where they can be listed. */
  readonly words: readonly string[];
}

export interface Completable {
  readonly name: string;
  readonly summary: string;
  readonly flags: readonly CompletableFlag[];
  /** What its argument can be. None: a path. */
  readonly words: readonly string[];
}

function spellings({ name, short }: Flag): string[] {
  return short ? [`--${name}`, `-${short}`] : [`--${name}`];
}

function bash(commands: readonly Completable[]): string {
  const offer = (pattern: string, words: readonly string[]): string =>
    `    ${pattern}) words=${shellWord(words.join(" "))} ;;`;
  const cases = commands.flatMap(({ name, flags, words }) => [
    ...flags
      .filter((flag) => flag.words.length > 0)
      .map((flag) =>
        offer(
          spellings(flag)
            .map((spelling) => `${name},${spelling},*`)
            .join("|"),
          flag.words,
        ),
      ),
    offer(`${name},*,-*`, [...flags.map((flag) => `--${flag.name}`), "--help"]),
    ...(words.length > 0 ? [offer(`${name},*`, words)] : []),
  ]);
  return `_lsmctl() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} words=
  if [[ $COMP_CWORD == 1 ]]; then
    words=${shellWord([...commands.map(({ name }) => name), "--help", "--version"].join(" "))}
  fi
  case "\${COMP_WORDS[1]},$previous,$current" in
${cases.join("\n")}
  esac
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _lsmctl lsmctl
`;
}

function zsh(commands: readonly Completable[]): string {
  const specsOf = (flag: CompletableFlag): string[] => {
    const description = flag.specs[0].description.replace(/[[\]\\]/g, "\\$&");
    const action = flag.words.length > 0 ? `(${flag.words.join(" ")})` : flag.placeholder === "file" ? "_files" : " ";
    return spellings(flag).map(
      (spelling) => `*${spelling}[${description}]${flag.placeholder ? `:value:${action}` : ""}`,
    );
  };
  const cases = commands.map(({ name, flags, words }) => {
    const specs = [
      ...flags.flatMap(specsOf),
      "--help",
      words.length > 0 ? `1:word:(${words.join(" ")})` : "*:path:_files",
    ];
    return `    ${name}) _arguments \\\n      ${specs.map(shellWord).join(" \\\n      ")} ;;`;
  });
  return `#compdef lsmctl
_lsmctl() {
  if (( CURRENT == 2 )); then
    local -a names=(${commands.map(({ name, summary }) => shellWord(`${name}:${summary}`)).join(" ")})
    _describe command names
    return
  fi
  shift words
  (( CURRENT-- ))
  case $words[1] in
${cases.join("\n")}
  esac
}
if [[ $funcstack[1] == _lsmctl ]]; then _lsmctl "$@"; else compdef _lsmctl lsmctl; fi
`;
}

function fish(commands: readonly Completable[]): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const argumentOf = ({ placeholder, words }: CompletableFlag): string => {
    if (words.length > 0) return ` -x -a ${quoted(words.join(" "))}`;
    return placeholder === undefined ? "" : placeholder === "file" ? " -r" : " -x";
  };
  const lines = commands.flatMap(({ name, summary, flags, words }) => {
    const within = `-n '__fish_seen_subcommand_from ${name}'`;
    return [
      `-n __fish_use_subcommand -f -a ${name} -d ${quoted(summary)}`,
      ...(words.length > 0 ? [`${within} -f -a ${quoted(words.join(" "))}`] : []),
      ...flags.map(
        (flag) =>
          `${within} -l ${flag.name}${flag.short ? ` -s ${flag.short}` : ""}${argumentOf(flag)} -d ${quoted(flag.specs[0].description)}`,
      ),
    ];
  });
  return lines.map((line) => `complete -c lsmctl ${line}\n`).join("");
}

export const SCRIPTS: ReadonlyMap<string, (commands: readonly Completable[]) => string> = new Map([
  ["bash", bash],
  ["zsh", zsh],
  ["fish", fish],
]);
