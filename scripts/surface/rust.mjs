// Reads rustdoc's pages, since its JSON needs a nightly Rust.

import { readFileSync } from "node:fs";
import { join } from "node:path";

const CRATES = ["cairn", "cairn_bundle", "cairn_core", "cairn_envelope", "cairn_tensor"];
const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'", nbsp: " " };
/** The traits that follow from those that are listed, or that a compiler adds as it pleases. */
const NOISE = /^impl(?:<.*>)? (?:StructuralPartialEq|Debug) for/;
const PROMISED_AUTO_TRAITS = ["Send", "Sync"];

const textOf = (html) =>
  html
    .replaceAll(/<summary.*?<\/summary>|<a [^>]*class="tooltip".*?<\/a>/gs, "")
    .replaceAll(/<\/?div[^>]*>/g, " ")
    .replaceAll(/<[^>]*>/g, "")
    .replaceAll(/&(#?\w+);/g, (whole, name) => ENTITIES[name] ?? whole)
    .replaceAll(/\s+/g, " ")
    .replaceAll(/(?<=\() |,? (?=\))/g, "")
    .trim();

function item(path, html) {
  const sections = Object.fromEntries(
    html.split(/<h2 id="/).map((section) => [section.slice(0, section.indexOf('"')), section]),
  );
  const headers = (id, level) =>
    Array.from(
      (sections[id] ?? "").matchAll(new RegExp(`<h${level} class="code-header">(.*?)</h`, "gs")),
      ([, header]) => textOf(header),
    );
  const traits = [
    ...headers("trait-implementations", 3).filter((it) => !NOISE.test(it)),
    ...headers("synthetic-implementations", 3).filter((it) =>
      PROMISED_AUTO_TRAITS.some((name) => it.includes(` ${name} for `)),
    ),
  ].map((it) => it.replace(/^impl(?:<.*?>)? (.*) for .*/, "$1"));
  const declaration = textOf(/<pre class="rust item-decl">(.*?)<\/pre>/s.exec(html)[1]);
  return [
    `${path}: ${declaration}`.replaceAll(/(?<=[{,;]) (?=pub |(?:async )?fn |\/\/ )/g, "\n    "),
    ...(traits.length > 0 ? [`  impl ${traits.toSorted().join(", ")}`] : []),
    ...headers("implementations", 4)
      .toSorted()
      .map((it) => `  ${it}`),
  ];
}

/** Every public item of the published crates. `folder` holds the output of `cargo doc`. */
export function crates(folder) {
  return CRATES.flatMap((crate) => {
    const read = (page) => readFileSync(join(folder, crate, page), "utf8");
    const links = read("all.html").matchAll(/<li><a href="([^"#]+\.html)">(.*?)<\/a>/g);
    return Array.from(links, ([, page, name]) => item(`${crate}::${textOf(name)}`, read(page)))
      .toSorted(([a], [b]) => (a < b ? -1 : 1))
      .flat();
  });
}
