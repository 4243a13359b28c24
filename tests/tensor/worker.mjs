import { BlockingHostIO, TtsStore, tensorModule } from "../../dist/host-browser/tensor.js";
import { live } from "./scenario.mjs";

addEventListener("message", ({ data: channel }) => {
  tensorModule()
    .then((module) => live(TtsStore, module, new BlockingHostIO(channel)))
    .then((seen) => postMessage(seen, []), reportError);
});
