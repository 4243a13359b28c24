import { readFileSync } from "node:fs";

const VALUE_TYPES = { 0x7f: "i32", 0x7e: "i64", 0x7d: "f32", 0x7c: "f64", 0x7b: "v128" };
const KINDS = ["function", "table", "memory", "global"];

/** A module's imports and exports. JavaScript's own API would leave out their types. */
export function signaturesOf(path) {
  const bytes = readFileSync(path);
  let at = 8;
  const number = () => (bytes[at] < 128 ? bytes[at++] : bytes[at++] - 128 + 128 * number());
  const list = (item) => Array.from({ length: number() }, item);
  const name = () => Buffer.from(list(() => bytes[at++])).toString();
  const values = () => `(${list(() => VALUE_TYPES[number()]).join(", ")})`;

  const [types, functions, lines] = [[], [], []];
  const sections = {
    1: () => number() && types.push(`${values()} -> ${values()}`),
    2() {
      const [field, kind] = [`${name()}.${name()}`, KINDS[number()]];
      if (kind === "function") functions.push(types[number()]);
      // A memory has its least size, and perhaps its greatest.
      else Array.from({ length: 1 + number() }, number);
      lines.push(`  import ${field}: ${kind === "function" ? functions.at(-1) : kind}`);
    },
    3: () => functions.push(types[number()]),
    7() {
      const [field, kind, index] = [name(), KINDS[number()], number()];
      lines.push(`  export ${field}: ${kind === "function" ? functions[index] : kind}`);
    },
  };
  while (at < bytes.length) {
    const [readItem, size] = [sections[number()], number()];
    const end = at + size;
    if (readItem) list(readItem);
    at = end;
  }
  // Globals are the linker's own.
  return [path, ...lines.filter((line) => !line.endsWith(": global")).toSorted()];
}
