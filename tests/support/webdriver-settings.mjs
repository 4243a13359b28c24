// Prints the settings with which wasm-bindgen-test starts Chromium.

import { CHROMIUM_FLAGS, pathOf } from "./browser.mjs";

const options = { binary: pathOf("chromium"), args: CHROMIUM_FLAGS };
console.log(JSON.stringify({ "goog:chromeOptions": options }));
