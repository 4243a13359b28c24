// Seeded programs. Each node is tried on the reference evaluator as it is made, so that most fit.

import { generator } from "../conformance/data.mjs";
import { Refusal, evaluate, sizeOf } from "./reference.mjs";

const LARGEST = 500_000;
const LARGEST_FOR_A_STEP = 20_000;

/** Takes two files, and gives two. */
export const CALLEE = {
  inputs: 2,
  nodes: {
    sum: { op: "hash", in: ["$1"], algorithm: "sha256" },
    both: { op: "concat", in: ["$0", "sum"] },
  },
  outputs: ["both", "sum"],
};

/** Its inputs are the step `probe`, `CALLEE`, and the files. */
export function randomProgram(seed, inputs) {
  const next = generator(seed);
  const below = (bound) => next() % bound;
  return { ...randomGraph(below, inputs, 0), hash: "sha256" };
}

function randomGraph(below, inputs, depth) {
  const pick = (items) => items[below(items.length)];
  const values = new Map(inputs.map((value, index) => [`$${index}`, value]));
  const sources = (test) => [...values.keys()].slice(2).filter((it) => test(values.get(it)));
  // Recent nodes are likelier, which makes graphs deep.
  const recent = (test) => pick(below(2) ? sources(test) : sources(test).slice(-2));
  const any = () => recent(() => true);
  const file = () => (below(100) === 0 ? any() : recent((it) => !(it instanceof Map)));
  const several = (most, make) => Array.from({ length: 1 + below(most) }, make);

  const makers = {
    constant: () =>
      below(2) ? { text: "é\n".repeat(below(9)) } : { hex: "00ff".repeat(below(9)) },
    concat: () => ({ in: several(4, file) }),
    slice() {
      const source = file();
      const size = sizeOf(values.get(source));
      const offset = below(size + 1);
      const length = below(30) === 0 ? size - offset + 1 : below(size - offset + 1);
      return { in: [source], ...pick([{ offset, length }, { offset }, { length }]) };
    },
    hash: () => ({ in: [any()], algorithm: "sha256" }),
    tree() {
      const children = several(3, any);
      return { in: children, names: ["b", "a", "c"].slice(0, children.length) };
    },
    select() {
      const source = recent((it) => it instanceof Map);
      const paths = source && pathsIn(values.get(source));
      return source && { in: [source], path: below(30) === 0 ? "d" : pick(paths) };
    },
    call() {
      if (depth === 2 || below(2)) return { in: ["$1", file(), any()] };
      const passed = ["$0", "$1", "$2", ...several(2, any)];
      const inner = passed.map((source) => values.get(source));
      return { in: passed, program: randomGraph(below, inner, depth + 1) };
    },
    wasm() {
      const source = file();
      const isWanted = below(4) === 0 && sizeOf(values.get(source)) <= LARGEST_FOR_A_STEP;
      return isWanted && { in: ["$0", source], args: ["invert"] };
    },
  };

  const nodes = {};
  for (let count = 1 + below(depth === 0 ? 14 : 4); count > 0; count--) {
    const op = pick([...Object.keys(makers), "concat", "slice"]);
    const fields = makers[op]();
    if (!fields) continue;
    const name = `${pick(["a", "m", "z"])}${count}`;
    nodes[name] = { op, ...fields };
    const width = op === "call" ? (fields.program ?? CALLEE).outputs.length : 1;
    const outputs = [name, `${name}.1`].slice(0, width);
    try {
      const results = evaluate({ inputs: inputs.length, nodes, outputs }, inputs);
      if (results.some((it) => sizeOf(it) > LARGEST)) delete nodes[name];
      else outputs.forEach((source, index) => values.set(source, results[index]));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { inputs: inputs.length, nodes, outputs };
    }
  }
  const outputs = [[...values.keys()].at(-1), ...(below(2) ? [any()] : [])];
  return { inputs: inputs.length, nodes, outputs };
}

function pathsIn(tree) {
  return [...tree].flatMap(([name, child]) => [
    name,
    ...(child instanceof Map ? pathsIn(child).map((path) => `${name}/${path}`) : []),
  ]);
}
