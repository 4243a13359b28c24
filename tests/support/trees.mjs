import fs from "node:fs";
import { MIB, noise } from "../conformance/data.mjs";

/** Joins byte strings, each written as Latin-1 text. */
const bytePath = (root, name) =>
  Buffer.concat([Buffer.from(`${root}/`), Buffer.from(name, "latin1")]);

/** Fills `root` with everything that tends to go wrong. */
export function makeAwkwardTree(root) {
  const at = (name) => bytePath(root, name);
  for (const name of ["", "empty directory", "a", "a/b", "bad\xff"]) fs.mkdirSync(at(name));
  const names = ["with space", "new\nline", "-dash", "caf\xc3\xa9", "cafe\xcc\x81", "bad\xff/\xfe"];
  for (const name of [...names, "a.txt", "a-b", "A", "back\\slash", "a/b/deep.log"]) {
    fs.writeFileSync(at(name), name);
  }
  fs.writeFileSync(at("empty"), "");
  fs.writeFileSync(at("a/large"), noise(3 * MIB + 1));
  fs.writeFileSync(at("a/one piece"), noise(MIB, 1));
  fs.writeFileSync(at("script"), "#!/bin/sh\n", { mode: 0o700 });
  fs.symlinkSync("a", at("link to directory"));
  fs.symlinkSync("../nowhere", at("link outside"));
  fs.symlinkSync(Buffer.from("\xff\xfe", "latin1"), at("dangling"));
  return root;
}

/** All that a tree preserves, as a value to compare. */
export function describeTree(root, name = ".") {
  const path = bytePath(root, name);
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return { target: fs.readlinkSync(path, "latin1") };
  if (stats.isFile()) return { executable: (stats.mode & 0o100) > 0, bytes: fs.readFileSync(path) };
  const children = fs.readdirSync(path, "latin1");
  return new Map(children.map((child) => [child, describeTree(root, `${name}/${child}`)]));
}
