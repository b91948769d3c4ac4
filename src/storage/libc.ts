import { createRequire } from "node:module";

type Call = (...numbers: number[]) => number;

/** A function of Linux's C library that only saves time. It is loaded when first called, and does nothing where it is missing. */
export function optionalCall(declaration: string): Call {
  let call: Call | undefined;
  return (...numbers) => {
    call ??= load(declaration) ?? ((): number => 0);
    return call(...numbers);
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
