// Runs programs on any host, and says what came of each.

import { noise, prose } from "../conformance/data.mjs";

/** Empty, short, of one chunk, and of several. */
export const FILES = [noise(0), prose(11), noise(5000, 1), prose(200_000, 2)];

export async function stock(store, contents) {
  const names = contents.map((_, index) => `input-${index}`);
  for (const [index, name] of names.entries()) {
    await store.put(contents[index], { name, hash: "sha256" });
  }
  return names;
}

/** For each program its outputs, or its error's code. */
export async function outcomes(store, programs, inputs) {
  const found = [];
  for (const program of programs) {
    const ran = store.run(program, inputs);
    found.push(await ran.then(({ outputs }) => outputs, codeOf));
  }
  return found;
}

const codeOf = (error) => (error.code === "INVALID_INPUT" ? error.code : `${error.stack}`);

export async function outcomesOnPage(programs, callee) {
  const { open } = await import("/dist/host-browser/index.js");
  const probe = await (await fetch("/target/steps/probe.wasm")).arrayBuffer();
  const store = await open("memory:");
  return outcomes(store, programs, await stock(store, [probe, callee, ...FILES]));
}
