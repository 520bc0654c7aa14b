// Packs built binaries for npm: node pack.mjs FOLDER linux-x64=PATH [darwin-arm64=PATH ...]
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

const NAME = "@sayso-dev/cli";
const here = (path) => new URL(path, import.meta.url);
const fromCargo = (key) => readFileSync(here("../../Cargo.toml"), "utf8").match(new RegExp(`^${key} = "(.*)"`, "m"))[1];
const common = Object.fromEntries(["version", "description", "license"].map((key) => [key, fromCargo(key)]));

function pack(destination, manifest, program, as) {
  const folder = mkdtempSync(join(tmpdir(), "sayso-npm-"));
  writeFileSync(join(folder, "package.json"), JSON.stringify({ ...manifest, ...common }, null, 2));
  for (const licence of ["LICENSE-APACHE", "LICENSE-MIT"]) copyFileSync(here(`../../${licence}`), join(folder, licence));
  copyFileSync(program, join(folder, as));
  chmodSync(join(folder, as), 0o755);
  execFileSync("npm", ["pack", "--silent", "--pack-destination", resolve(destination)], { cwd: folder, stdio: "inherit" });
  rmSync(folder, { recursive: true });
}

const [destination, ...given] = process.argv.slice(2);
const binaries = given.map((text) => /^(linux|darwin)-(x64|arm64)=(.+)$/.exec(text));
if (!binaries.length || binaries.includes(null)) {
  console.error("usage: node pack.mjs FOLDER linux-x64=PATH [darwin-arm64=PATH ...]");
  process.exit(2);
}
mkdirSync(destination, { recursive: true });
// Only the platforms that were built are listed, so that npm asks a registry for no other.
const optionalDependencies = {};
for (const [, os, cpu, path] of binaries) {
  const name = `${NAME}-${os}-${cpu}`;
  pack(destination, { name, os: [os], cpu: [cpu], libc: os === "linux" ? ["glibc"] : undefined }, path, "sayso");
  optionalDependencies[name] = common.version;
}
pack(destination, { name: NAME, bin: { sayso: "sayso.cjs" }, optionalDependencies }, here("sayso.cjs"), "sayso.cjs");
