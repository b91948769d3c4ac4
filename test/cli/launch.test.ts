import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { BIN } from "../support/cli.ts";
import { fixture } from "../support/files.ts";

const built = (name) => fileURLToPath(new URL(`../../dist/${name}`, import.meta.url));
const node = (...args) => spawnSync(process.execPath, args, { encoding: "utf8", env: { PATH: process.env.PATH } });
const OTHER_FLAGS = "--no-flush-bytecode";

function isRejected(name, ...flags) {
  const probe = "require(process.argv[1]).compile(process.argv[2]).cachedDataRejected";
  return node(...flags, "-p", probe, built("launch.cjs"), built(`${name}.bundle.js`)).stdout.trim();
}

it.each(["lsmctl", "jobs"])("starts %s from the build's bytecode", (name) => {
  expect(isRejected(name)).toBe("false");
});

it("does the same where V8 rejects the bytecode", () => {
  expect(isRejected("lsmctl", OTHER_FLAGS)).toBe("true");
  const args = [BIN, "verify", fixture("rocksdb/leveled"), "--json"];
  const [usual, compiled] = [node(...args), node(OTHER_FLAGS, ...args)];
  expect([usual.status, compiled.status]).toEqual([0, 0]);
  expect(JSON.parse(compiled.stdout).trees).toEqual(JSON.parse(usual.stdout).trees);
});
