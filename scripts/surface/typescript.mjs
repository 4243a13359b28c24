import { existsSync, readFileSync } from "node:fs";
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });
const leaves = (value) =>
  value instanceof Object ? Object.values(value).flatMap(leaves) : [value];

function load(paths) {
  const program = ts.createProgram(paths, { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const moduleAt = (path) => checker.getSymbolAtLocation(program.getSourceFile(path));
  return { checker, moduleAt };
}

/** The text of these symbols, and of all of the package's that they mention. */
function closureOf(checker, symbols) {
  const found = new Set();
  function add(symbol) {
    const target = symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of target?.declarations ?? []) {
      const node = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      const isTopLevel = node.parent && ts.isSourceFile(node.parent) && !ts.isSourceFile(node);
      if (!isTopLevel || node.parent.fileName.includes("node_modules") || found.has(node)) continue;
      found.add(node);
      visit(node);
    }
  }
  function visit(node) {
    if (ts.isIdentifier(node)) add(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  }
  symbols.forEach(add);
  const texts = [...found].map((node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.parent)
      .replace(/^(?:export )?(?:declare )?/, "")
      .replaceAll(/^ *(?:#private|private |protected ).*\n/gm, "")
      .replaceAll("    ", "  "),
  );
  return [...new Set(texts)].toSorted();
}

/** `names` lists some exports of each file. */
export function declarationsOf(names) {
  const { checker, moduleAt } = load(Object.keys(names));
  const symbols = Object.entries(names).flatMap(([path, some]) =>
    some.map((name) => {
      const symbol = checker.tryGetMemberInModuleExports(name, moduleAt(path));
      if (!symbol) throw new Error(`${path} does not export ${name}`);
      return symbol;
    }),
  );
  return closureOf(checker, symbols);
}

/** What each path of the package exports, and then the declarations. */
export function entryPoints() {
  const { exports } = JSON.parse(readFileSync("package.json"));
  const entries = Object.entries(exports).flatMap(([subpath, conditions]) =>
    [...new Set(leaves(conditions))]
      .filter((file) => !file.includes("/cjs/"))
      .map((file) => ({ subpath, file, types: file.replace(/\.(m?)js$/, ".d.$1ts") })),
  );
  const typed = entries.filter(({ file, types }) => types !== file && existsSync(types));
  const { checker, moduleAt } = load(typed.map(({ types }) => types));
  const exportsOf = ({ types }) => checker.getExportsOfModule(moduleAt(types));
  const lines = entries.flatMap((entry) => {
    const heading = `cairn-store${entry.subpath.slice(1)}: ${entry.file}`;
    if (!typed.includes(entry)) return [heading];
    const values = checker.getTypeOfSymbol(moduleAt(entry.types)).getProperties();
    const isValue = (name) => values.some((value) => value.name === name);
    const names = exportsOf(entry)
      .map(({ name }) => name)
      .toSorted();
    const [ofValues, ofTypes] = [names.filter(isValue), names.filter((it) => !isValue(it))];
    return [heading, `  values: ${ofValues.join(" ")}`, `  types: ${ofTypes.join(" ")}`.trimEnd()];
  });
  return [...lines, ...closureOf(checker, typed.flatMap(exportsOf))];
}
