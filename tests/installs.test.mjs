// Each way to install Cairn, from a copy of the working tree, and then a put and a get.
//
// The installs share the build cache, so dependencies, modules and machine code are not made again,
// and Cairn's own crates are compiled without optimisation.

import assert from "node:assert/strict";
import { copyFile, mkdir, readFile, readdir, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { ROOT, shell } from "./support/processes.mjs";
import { scratch } from "./support/scratch.mjs";

const { CAIRN_BUILD_CACHE, CARGO_TARGET_DIR } = process.env;
assert.ok(CAIRN_BUILD_CACHE && CARGO_TARGET_DIR, "./x test sets these");

const CRATES = [
  "cairn",
  "cairn-bundle",
  "cairn-core",
  "cairn-envelope",
  "cairn-protocol",
  "cairn-tensor",
];
const LICENCES = ["LICENSE-APACHE", "LICENSE-MIT"];
const { version } = JSON.parse(await readFile(join(ROOT, "package.json")));
const unoptimised = (crates) =>
  crates.map((it) => `--config profile.release.package.${it}.opt-level=0`).join(" ");

/** Cargo files a build under the place of its source, so new places would fill the cache. */
async function emptiedPlace(name) {
  const place = join(CAIRN_BUILD_CACHE, "installs", name);
  await rm(place, { recursive: true, force: true });
  await mkdir(place, { recursive: true });
  return place;
}

/** The same files give the same commit. */
async function commitWorkingTree() {
  const repository = await emptiedPlace("cairn.git");
  const date = "2026-01-01T00:00:00Z";
  await shell(
    `git init --quiet --bare
     git --work-tree="$ROOT" add --all
     git update-ref HEAD "$(git -c user.name=test -c user.email= commit-tree -m test "$(git write-tree)")"`,
    repository,
    { ROOT, GIT_DIR: repository, GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date },
  );
  return pathToFileURL(repository).href;
}

const REPOSITORY = await commitWorkingTree();

async function assertCommandWorks(prefix) {
  const printed = await shell(
    `seq 100000 > numbers
     bin/cairn put numbers --name numbers >&2
     bin/cairn get numbers | cmp - numbers
     bin/cairn bundle create all.rvf --boot kernel >&2
     bin/cairn bundle boot all.rvf numbers | cmp - numbers
     bin/cairn --version`,
    prefix,
  );
  assert.ok(printed.startsWith(`cairn ${version} `), printed);
}

async function assertPackageWorks(project, env) {
  await copyFile(join(ROOT, "examples/node/versions.mjs"), join(project, "versions.mjs"));
  assert.match(await shell("node versions.mjs", project, env), /^Both versions read back/m);
  await assertLicensed(join(project, "node_modules/cairn-store"));
}

async function assertLicensed(folder) {
  for (const name of LICENCES) {
    assert.deepEqual(await readFile(join(folder, name)), await readFile(join(ROOT, name)));
  }
}

async function newProject() {
  const project = await scratch();
  await writeFile(join(project, "package.json"), '{ "private": true }');
  return project;
}

test("cargo installs the command from git", async () => {
  const prefix = await scratch();
  const flags = `--locked --root . ${unoptimised(["cairn", "cairn-envelope"])}`;
  await shell(`cargo install ${flags} --git "$REPOSITORY" cairn`, prefix, { REPOSITORY });
  await assertCommandWorks(prefix);
});

test("the packaged crates need nothing but each other", async () => {
  const [packed, prefix, crates] = [await scratch(), await scratch(), await emptiedPlace("crates")];
  const packing = 'cargo package --workspace --no-verify --allow-dirty --target-dir "$OUT"';
  const unpublished = JSON.parse(await shell("cargo metadata --no-deps --format-version 1", ROOT))
    .packages.filter(({ publish }) => publish !== null)
    .map(({ name }) => `--exclude ${name}`);
  await shell(`${packing} ${unpublished.join(" ")}`, ROOT, { OUT: packed });
  await shell('for it in "$OUT"/package/*.crate; do tar -xmf "$it"; done', crates, { OUT: packed });
  const folders = CRATES.map((name) => `${name}-${version}`);
  assert.deepEqual((await readdir(crates)).toSorted(), folders);
  for (const folder of folders) await assertLicensed(join(crates, folder));

  // This workspace stands in for the registry. Its profile is the one that the cache was built with.
  const manifest = await readFile(join(ROOT, "Cargo.toml"), "utf8");
  await writeFile(join(crates, "Cargo.toml"), [
    `[workspace]\nresolver = "3"\nmembers = ${JSON.stringify(folders)}\n[patch.crates-io]\n`,
    ...CRATES.slice(1).map((name) => `${name}.path = "${name}-${version}"\n`),
    ...manifest.match(/^\[profile\.release\b.*\n(?:[^[].*\n?)*/gm),
  ]);
  await copyFile(join(ROOT, "Cargo.lock"), join(crates, "Cargo.lock"));
  const flags = unoptimised(CRATES);
  const printed = await shell(
    `cargo update --workspace
     cargo install ${flags} --locked --root "$PREFIX" --path cairn-${version}
     cargo test ${flags} --release --doc -p cairn-core -p cairn-bundle -p cairn-tensor`,
    crates,
    { PREFIX: prefix },
  );
  assert.match(printed, /store::Store .* ok/);
  await assertCommandWorks(prefix);
});

test("npm installs the tarball with no Rust and no install script", async () => {
  const [project, tools] = [await newProject(), await scratch()];
  await shell('npm pack --ignore-scripts "$ROOT"', project, { ROOT });
  await symlink(process.execPath, join(tools, "node"));
  await symlink((await shell("command -v npm", project)).trim(), join(tools, "npm"));
  await shell("npm install --offline --no-audit ./*.tgz", project, { PATH: tools });
  const { packages } = JSON.parse(await readFile(join(project, "package-lock.json")));
  assert.deepEqual(Object.keys(packages), ["", "node_modules/cairn-store"]);
  assert.equal(packages["node_modules/cairn-store"].hasInstallScript, undefined);
  await assertPackageWorks(project, { PATH: tools });
});

test("npm installs the package from git", async () => {
  const [project, cache] = [await newProject(), await scratch()];
  // A cache of its own, since `./x` makes a cache forget the checkout that used it before.
  const env = { REPOSITORY, CAIRN_BUILD_CACHE: cache, CARGO_TARGET_DIR: cache };
  await shell('npm install --prefer-offline --no-audit "git+$REPOSITORY"', project, env);
  await assertPackageWorks(project);
});
