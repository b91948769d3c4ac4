import { readFileSync } from "node:fs";

/** A file of the build. Bundled code runs from dist/; tests run this source, two levels below the root. */
export function builtFile(name: string): URL {
  return new URL(import.meta.url.endsWith(".ts") ? `../../dist/${name}` : name, import.meta.url);
}

/** The WebAssembly kernel compiled from `src/kernels/<name>/`. */
export function loadKernel(name: string): WebAssembly.Module {
  return new WebAssembly.Module(readFileSync(builtFile(`${name}.wasm`)));
}
