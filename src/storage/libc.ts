import { createRequire } from "node:module";

interface Call {
  (...numbers: number[]): number;
  /** Runs on one of Node's I/O threads. The last argument is called when it has. */
  async(...numbersThenDone: (number | (() => void))[]): void;
}

/** Gives a function of Linux's C library that only saves time, or undefined where it is missing. It is loaded when first asked for. */
export function optionalCall(declaration: string): () => Call | undefined {
  let loaded: { readonly call?: Call } | undefined;
  return () => {
    loaded ??= { call: load(declaration) };
    return loaded.call;
  };
}

function load(declaration: string): Call | undefined {
  if (process.platform !== "linux") return undefined;
  try {
    const koffi: typeof import("koffi") = createRequire(import.meta.url)("koffi");
    return koffi.load(null).func(declaration);
  } catch {
    return undefined;
  }
}
