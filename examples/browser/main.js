// Downloads a file once. After a reload it comes from IndexedDB, with no request.

import { open } from "cairn-store";

const url = new URL("main.js", location.href);
const store = await open("models");
const response = await store.fetch(url);

const { byteLength } = await response.arrayBuffer();
const { ref } = await store.stat(url.href);
document.querySelector("output").textContent = `${byteLength} bytes, kept as ${ref}`;
