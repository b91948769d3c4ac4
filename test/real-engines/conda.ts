import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** A package of conda-forge: in the prefix that `variable` names, or else installed into `.cache/<folder>`. */
export function condaPackage(name: string, variable: string, folder: string) {
  const own = fileURLToPath(new URL(`../../.cache/${folder}`, import.meta.url));
  const prefix = resolve(process.env[variable] || own);
  const otherwise = `set ${variable} to a conda prefix that has ${name}`;
  /** Returns the path of one of its files. */
  function install(file: string) {
    const path = join(prefix, file);
    if (existsSync(path)) return path;
    if (prefix !== own) throw new Error(`${path} does not exist. Unset or ${otherwise}.`);
    const args = ["create", "--yes", "--quiet", "--prefix", prefix, "--override-channels", "-c", "conda-forge", name];
    const { error, status } = spawnSync("micromamba", args, { stdio: "inherit" });
    if (error)
      throw new Error(`These tests get ${name} with micromamba, which is missing. Install it, or ${otherwise}.`);
    if (status !== 0)
      throw new Error(`micromamba could not install ${name} from conda-forge. Try again, or ${otherwise}.`);
    return path;
  }
  return { prefix, install };
}
