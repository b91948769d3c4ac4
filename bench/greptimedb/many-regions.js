import { randomUUID } from "node:crypto";
import { copyFileSync, linkSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const FIVE_FILES = fileURLToPath(
  new URL("../../fixtures/greptimedb/home/data/greptime/public/1045/1045_0000000000", import.meta.url),
);

/** Regions with the manifest of a real one, under other ids. Their SSTs are hard links to copies of its five. */
export function manyRegions(bench, count) {
  const deltas = [0, 1, 2, 3, 4, 5].map((version) => `manifest/${String(version).padStart(20, "0")}.json`);
  const texts = deltas.map((name) => readFileSync(join(FIVE_FILES, name), "utf8"));
  const originals = texts.map((text) => `${/"file_id":"([^"]+)"/.exec(text)?.[1]}.parquet`);
  return bench.input(`regions-${count}`, (home) => {
    for (const name of originals.slice(1)) copyFileSync(join(FIVE_FILES, name), join(home, name));
    for (let table = 2000; table < 2000 + count; table++) {
      const region = join(home, `data/greptime/public/${table}/${table}_0000000000`);
      mkdirSync(join(region, "manifest"), { recursive: true });
      for (const [i, text] of texts.entries()) {
        const id = randomUUID();
        const renamed = text
          .replace(/"region_id":\d+/g, `"region_id":${table * 2 ** 32}`)
          .replace(/"file_id":"[^"]+"/, `"file_id":"${id}"`);
        writeFileSync(join(region, deltas[i]), renamed);
        if (i > 0) linkSync(join(home, originals[i]), join(region, `${id}.parquet`));
      }
    }
  });
}
