import { messageOf } from "../../ts/engine/errors.js";
import { type BrowserStore, type Entry, open } from "../index.js";
import { compare } from "./comparison.js";
import { button, bytes, element, percent, say } from "./page.js";
import { sampleVersions } from "./samples.js";

const picker = element<HTMLInputElement>("picker");
const progress = element<HTMLProgressElement>("progress");
const upper = element<HTMLSelectElement>("upper");
const lower = element<HTMLSelectElement>("lower");

let store: BrowserStore;
let actions = Promise.resolve();

/** Runs the user's actions one after another, and shows what goes wrong. */
function act(action: () => Promise<void>): void {
  actions = actions.then(action).catch((error: unknown) => say(messageOf(error), true));
}

async function add(files: File[]): Promise<void> {
  progress.hidden = false;
  const failures: string[] = [];
  for (const file of files) {
    await addOne(file).catch((error: unknown) => failures.push(failureOf(file, error)));
  }
  if (failures.length > 0) say(failures.join(" "), true);
  progress.hidden = true;
  await show();
}

/** A dropped folder looks like a file, until it is read. */
function failureOf({ name }: File, error: unknown): string {
  const isFolder = error instanceof DOMException && error.name === "NotFoundError";
  return `Cannot store ${name}: ${isFolder ? "it is a folder, or has gone" : messageOf(error)}.`;
}

async function addOne(file: File): Promise<void> {
  const name = await freeName(file.name);
  say(`Storing ${name}`);
  progress.value = 0;
  const onProgress = ({ done }: { done: number }): void => {
    progress.value = done / Math.max(1, file.size);
  };
  const { size, stored } = await store.put(file, { name, onProgress });
  say(`${name} has ${bytes(size)}, and took ${bytes(stored)} of new space.`);
}

/** A new version of a file must not replace the old. */
async function freeName(wanted: string): Promise<string> {
  const taken = new Set((await entries()).map((entry) => entry.name));
  let name = wanted;
  for (let version = 2; taken.has(name); version++) name = `${wanted} (${version})`;
  return name;
}

async function entries(): Promise<Entry[]> {
  const all = [];
  for await (const entry of store.list()) all.push(entry);
  return all.toSorted((a, b) => a.created - b.created);
}

async function save({ name, ref }: Entry): Promise<void> {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await new Response(store.stream(ref)).blob());
  link.download = name ?? ref;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function remove({ name, ref }: Entry): Promise<void> {
  await store.delete(name ?? ref);
  const { freed } = await store.gc({ full: true });
  say(`Removed ${name ?? ref}, which freed ${bytes(Math.max(0, freed))}.`);
  await show();
}

async function show(): Promise<void> {
  const [files, { size, stored }, { quota }] = await Promise.all([
    entries(),
    store.stats(),
    store.estimate(),
  ]);
  element("size").textContent = bytes(size);
  element("stored").textContent = bytes(stored);
  element("saved").textContent = percent(size - stored, size);
  element("quota").textContent = quota === undefined ? "unknown" : bytes(quota);

  element("table").hidden = files.length === 0;
  element("files").replaceChildren(...files.map(rowOf));
  element("comparison").hidden = files.length < 2;
  [upper, lower].forEach((select, index) => {
    select.replaceChildren(...files.map(({ name, ref }) => new Option(name ?? ref, ref)));
    select.selectedIndex = files.length - 2 + index;
  });
  if (files.length >= 2) await showComparison();
}

function showComparison(): Promise<void> {
  return compare(store, upper.value, lower.value);
}

function rowOf(entry: Entry): HTMLTableRowElement {
  const row = document.createElement("tr");
  for (const text of [entry.name, bytes(entry.size), `${entry.ref.slice(0, 19)}…`]) {
    row.insertCell().textContent = text;
  }
  row.insertCell().append(
    button("Save", () => act(() => save(entry))),
    button("Remove", () => act(() => remove(entry))),
  );
  return row;
}

function accept(files: File[]): void {
  act(() => add(files));
}

function listen(): void {
  element("choose").addEventListener("click", () => picker.click());
  element("sample").addEventListener("click", () => accept(sampleVersions()));
  picker.addEventListener("change", () => {
    accept(Array.from(picker.files ?? []));
    picker.value = "";
  });
  for (const select of [upper, lower]) select.addEventListener("change", () => act(showComparison));
  for (const type of ["dragover", "dragleave", "drop"] as const) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") accept(Array.from(event.dataTransfer?.files ?? []));
    });
  }
  for (const id of ["choose", "sample"]) element<HTMLButtonElement>(id).disabled = false;
}

act(async () => {
  store = await open("cairn-demo");
  listen();
  await show();
});
