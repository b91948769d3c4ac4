import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** Imports one of the tests' modules. They are TypeScript, which Node 20 cannot import. */
export function importFromTests(path) {
  const source = new URL(`../../test/${path}`, import.meta.url);
  const [{ text }] = buildSync({
    entryPoints: [fileURLToPath(source)],
    bundle: true,
    platform: "node",
    format: "esm",
    write: false,
    define: { "import.meta.url": "OWN_URL" },
    banner: { js: `const OWN_URL = ${JSON.stringify(source.href)};` },
  }).outputFiles;
  return import(`data:text/javascript,${encodeURIComponent(text)}`);
}
