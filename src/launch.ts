// Starts the command or a thread from bytecode that the build has saved, which takes a quarter off a short command.
// Under another build of Node, or with other V8 flags, the bundle is compiled as usual. Nothing is written at run time.
import { existsSync, readFileSync, statSync } from "node:fs";
import { Script } from "node:vm";

/** `<name>.bundle.js` is one function expression of this type. */
type Bundle = (load: NodeJS.Require, filename: string) => void;

/** V8 checks its own version and flags, but not how it was built. The size of Node's program tells builds apart. */
export function bytecodeOf(bundle: string): string {
  return `${bundle}.${process.version}-${statSync(process.execPath, { throwIfNoEntry: false })?.size}.bytecode`;
}

export function compile(bundle: string): Script {
  const cachedData = existsSync(bytecodeOf(bundle)) ? readFileSync(bytecodeOf(bundle)) : undefined;
  return new Script(readFileSync(bundle, "utf8"), { filename: bundle, cachedData });
}

export function launch(bundle: string): void {
  (compile(bundle).runInThisContext() as Bundle)(require, bundle);
}
