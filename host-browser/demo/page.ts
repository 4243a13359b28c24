// The page's elements and number formats. Text reaches the page as text, never as markup.

const UNITS = ["bytes", "kB", "MB", "GB", "TB"];

export function element<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function button(label: string, onClick: () => void): HTMLButtonElement {
  const created = document.createElement("button");
  created.textContent = label;
  created.addEventListener("click", onClick);
  return created;
}

export function say(text: string, hasFailed = false): void {
  element("status").textContent = text;
  element("status").classList.toggle("failed", hasFailed);
}

export function bytes(count: number): string {
  if (count === 1) return "1 byte";
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(Math.max(1, count)) / 3));
  return `${(count / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${UNITS[power]}`;
}

export function percent(part: number, whole: number): string {
  return `${whole > 0 ? Math.max(0, Math.floor((100 * part) / whole)) : 0}%`;
}
