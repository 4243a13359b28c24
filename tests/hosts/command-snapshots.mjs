/** `cairn snapshot`, behind the methods of `store.snapshot`. `json` runs the command. */
export function commandSnapshots(json) {
  const run = (verb, ...operands) => json(["snapshot", verb, "--", ...operands]);
  return {
    create: (name, { pin } = {}) =>
      json(["snapshot", "create", ...(pin ? ["--pin"] : []), "--", name]),
    list: () => run("list"),
    async *diff(from, to) {
      yield* await run("diff", from, ...(to === undefined ? [] : [to]));
    },
    restore: (snapshot) => run("restore", snapshot),
    delete: (snapshot) => run("delete", snapshot),
    pin: (snapshot) => run("pin", snapshot),
    unpin: (snapshot) => run("unpin", snapshot),
    async retain(rules) {
      const flags = rules ? Object.entries(rules).map(([rule, n]) => `--${rule}=${n}`) : ["--all"];
      await json(["snapshot", "retain", ...flags]);
    },
    retention: async () => (await run("retain")).retention,
    prune: ({ dryRun } = {}) => json(["snapshot", "prune", ...(dryRun ? ["--dry-run"] : [])]),
  };
}
