import { execFileSync } from "node:child_process";

const linesUnder = (help, heading) =>
  new RegExp(`^${heading}:\\n((?:.+\\n)+)`, "m").exec(help)?.[1].split("\n") ?? [];

/** Each command's usage, arguments and flags. The flags that all take are given once. */
export function commands(path = [], inherited = []) {
  const help = execFileSync("target/release/cairn", [...path, "-h"], { encoding: "utf8" });
  const parameters = [...linesUnder(help, "Arguments"), ...linesUnder(help, "Options")]
    .join("\n")
    .split(/\n(?= {2,6}[-<[])/)
    .filter((text) => text.trim())
    .map((text) => {
      const settings = text.match(/\[(?:default|env|possible values): [^\]]*\]/g) ?? [];
      return `  ${[text.trim().split(/\s{2}/)[0], ...settings].join(" ")}`;
    });
  const names = linesUnder(help, "Commands").map((line) => /^ {2}(\S+)/.exec(line)?.[1]);
  return [
    /^Usage: (.*)/m.exec(help)[1],
    ...parameters.filter((it) => !inherited.includes(it)),
    ...names
      .filter((name) => name && name !== "help")
      .toSorted()
      .flatMap((name) => commands([...path, name], [...inherited, ...parameters])),
  ];
}
