const COLUMNS = [30, 24, 14, 8, 14];

export const seconds = (value) => `${value.toFixed(2)} s`;
export const milliseconds = (value) => `${(value * 1000).toFixed(1)} ms`;
export const megabytes = (value) => `${(value / 1e6).toFixed(1)} MB`;
export const mebibytes = (value) => `${(value / 2 ** 20).toFixed(1)} MiB`;
export const kibibytes = (value) => `${(value / 2 ** 10).toFixed(1)} KiB`;
export const perSecond = (count) => (value) =>
  `${Math.round(count / value).toLocaleString("en")}/s`;
export const throughput = (bytes) => (value) => `${Math.round(bytes / value / 1e6)} MB/s`;

export function heading() {
  row(["", "peer", "Cairn", "ratio", "target"]);
}

/** Cairn should be `target` times as fast as the peer. Both figures are seconds. */
export function speed(what, [name, peer], cairn, show, target) {
  const ratio = peer / cairn;
  const cells = [what, `${name} ${show(peer)}`, show(cairn), `${ratio.toFixed(2)}x`];
  row([...cells, `${target}x`], ratio >= target);
}

/** As `speed`, without a target. */
export function versus(what, [name, peer], cairn, show) {
  row([what, `${name} ${show(peer)}`, show(cairn), `${(peer / cairn).toFixed(2)}x`]);
}

/** Cairn should need at most `target` times what the peer needs. */
export function share(what, [name, peer], cairn, show, target) {
  const ratio = cairn / peer;
  const cells = [what, `${name} ${show(peer)}`, show(cairn), ratio.toFixed(3)];
  row([...cells, `<= ${target}`], ratio <= target);
}

/** Cairn should stay under `target`, whatever a peer does. */
export function limit(what, [name, peer], cairn, show, target) {
  row(
    [what, name ? `${name} ${show(peer)}` : "", show(cairn), "", `< ${show(target)}`],
    cairn < target,
  );
}

/** A figure that has no target. */
export function note(what, [name, peer], cairn, show) {
  row([what, name ? `${name} ${show(peer)}` : "", show(cairn)]);
}

/** The name and figure of the peer whose figure is lowest. */
export function best(peers, figure) {
  const pairs = Object.entries(peers).map(([name, figures]) => [name, figures[figure]]);
  return pairs.toSorted((a, b) => a[1] - b[1])[0];
}

function row(cells, isMet) {
  const verdict = isMet === undefined ? "" : isMet ? "met" : "MISS";
  const line = cells.map((cell, index) => cell.padEnd(COLUMNS[index])).join(" ");
  console.log(`  ${line} ${verdict}`.trimEnd());
}
