// Draws docs/performance.svg from the speeds in the first table of results in docs/performance.md.

import { readFileSync, writeFileSync } from "node:fs";

const [WIDTH, ROW, LEFT, TOP] = [760, 26, 250, 40];
/** Ratios are drawn on a scale of doublings, from a quarter. */
const xOf = (ratio) => Math.round(LEFT + 72 * (Math.log2(ratio) + 2));

const page = readFileSync(new URL("../docs/performance.md", import.meta.url), "utf8");
const table = page.split("\n## ").find((section) => section.startsWith("Beside the peers"));
const SPEED = /^\| ([^|]+) \| (\w+)[^|]* \| [^|]+ \| \**([\d.]+)x\** \| ([\d.]+)x/gm;
const rows = Array.from(table.matchAll(SPEED), ([, work, peer, ratio, target], index) => {
  const [y, x] = [TOP + ROW * index, xOf(ratio)];
  const colour = Number(ratio) >= Number(target) ? "#2e7d5b" : "#c8742a";
  return `<text x="8" y="${y + 14}">${work} <tspan fill="#666">(${peer})</tspan></text>
<rect x="${Math.min(x, xOf(1))}" y="${y + 2}" width="${Math.abs(x - xOf(1))}" height="16" fill="${colour}"/>
<path d="M${xOf(target)} ${y}v20" stroke="#000" stroke-width="2"/>
<text x="${Math.max(x, xOf(target)) + 6}" y="${y + 14}">${ratio}x</text>`;
});
const bottom = TOP + ROW * rows.length;
const grid = [0.25, 0.5, 1, 2, 4, 8, 16].map(
  (ratio) => `<path d="M${xOf(ratio)} ${TOP - 4}V${bottom}" stroke="#ddd"/>
<text x="${xOf(ratio)}" y="${bottom + 16}" text-anchor="middle" fill="#666">${ratio}x</text>`,
);
writeFileSync(
  new URL("../docs/performance.svg", import.meta.url),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 28}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/>
<text x="8" y="20" font-weight="bold">Cairn's speed over its peer's. The black mark is the target.</text>
${[...grid, ...rows].join("\n")}
</svg>
`,
);
