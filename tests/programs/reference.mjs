// A plain evaluator of programs: recursive, with every value whole in memory. A file is its bytes,
// and a tree a Map. It shares nothing with the engine.

import { createHash } from "node:crypto";

/** Thrown where the engine must refuse the program. */
export class Refusal extends Error {}

export function evaluate(program, inputs) {
  if (inputs.length !== program.inputs) throw new Refusal("a wrong number of inputs");
  const known = new Map();
  const valueOf = (source) => {
    if (source.startsWith("$")) return inputs[Number(source.slice(1))];
    const [name, output = 0] = source.split(".");
    const node = program.nodes[name];
    if (!known.has(name)) known.set(name, OPS[node.op]((node.in ?? []).map(valueOf), node));
    return known.get(name)[output];
  };
  return program.outputs.map(valueOf);
}

function file(value) {
  if (value instanceof Map) throw new Refusal("a tree where a file is needed");
  return value;
}

const OPS = {
  constant: (_, { text, hex }) => [hex === undefined ? Buffer.from(text) : Buffer.from(hex, "hex")],
  concat: (parts) => [Buffer.concat(parts.map(file))],
  slice([whole], { offset = 0, length = file(whole).length - offset }) {
    if (length < 0 || offset + length > file(whole).length) throw new Refusal("out of range");
    return [whole.subarray(offset, offset + length)];
  },
  hash: ([value]) => [Buffer.from(refOf(value))],
  select([tree], { path }) {
    const found = path.split("/").reduce((parent, name) => parent?.get?.(name), tree);
    if (found === undefined) throw new Refusal("no such path");
    return [found];
  },
  tree: (children, { names }) => [new Map(names.map((name, index) => [name, children[index]]))],
  call: (inputs, { program }) =>
    program ? evaluate(program, inputs) : evaluate(JSON.parse(inputs[0]), inputs.slice(1)),
  wasm: ([, input]) => [file(input).map((byte) => ~byte)],
};

/** Under SHA-256, which needs no library here. A tree's bytes are as in docs/format.md. */
export function refOf(value) {
  return `sha256:${digest(value).toString("hex")}`;
}

const digest = (value) => createHash("sha256").update(bytesOf(value)).digest();

function bytesOf(value) {
  if (!(value instanceof Map)) return value;
  const children = [...value.keys()].toSorted().map((name) => {
    const child = value.get(name);
    const isTree = child instanceof Map;
    return Buffer.from([
      ...varint(name.length),
      ...Buffer.from(name),
      ...(isTree ? [2, 2, 0] : [0, 2, 0]),
      ...digest(child),
      ...varint(bytesOf(child).length),
      ...(isTree ? varint(sizeOf(child)) : []),
    ]);
  });
  return Buffer.concat([Buffer.from("CAIRNDIR"), ...children]);
}

export function sizeOf(value) {
  if (!(value instanceof Map)) return value.length;
  return [...value.values()].reduce((sum, child) => sum + sizeOf(child), 0);
}

function varint(number) {
  return number < 128 ? [number] : [128 + (number % 128), ...varint(Math.floor(number / 128))];
}
