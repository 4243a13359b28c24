// The simplest host that the ABI allows: no capabilities, whole blocks, every answer at once. It
// shares no glue with the package, only the `Store` on top.

import { readFile } from "node:fs/promises";
import { CairnError } from "cairn-store";
import { Store } from "../../dist/ts/store/store.js";
import { errorCodeOf } from "../../dist/ts/engine/abi.js";

export const [START, STEP, RESUME, CANCEL] = [1, 2, 3, 4];
const TIERS = ["hot", "warm", "cold"];

export const compile = async (url) => WebAssembly.compile(await readFile(new URL(url)));

export const builds = {
  "cairn.wasm": await compile(import.meta.resolve("cairn-store/cairn.wasm")),
  "cairn-tensor.wasm": await compile(import.meta.resolve("cairn-store/cairn-tensor.wasm")),
};

export class PlainHost {
  memory = new WebAssembly.Memory({ initial: 256, maximum: 4096 });
  /** Sees each import first. If it gives a code, the import returns that and does nothing. */
  intercept = () => undefined;

  constructor(blocks = new Map(), module = builds["cairn.wasm"]) {
    const serve = (verb, act) => (tier, key, keyLength, address, length) => {
      const bytes = Buffer.from(this.view(key, keyLength));
      const name = keyLength === 20 ? `${TIERS[tier]}/${bytes.toString("hex")}` : `${bytes}`;
      return this.intercept({ verb, name, length }) ?? act(name, address, length);
    };
    const read_block = serve("read", (name, to, length) => {
      const block = blocks.get(name);
      if (!block) return -2;
      if (block.length > length) return -6;
      this.view(to, length).set(block);
      return block.length;
    });
    const write_block = serve("write", (name, from, length) => {
      blocks.set(name, this.view(from, length).slice());
      return 0;
    });
    const delete_block = serve("delete", (name) => {
      blocks.delete(name);
      return 0;
    });
    this.exports = new WebAssembly.Instance(module, {
      env: { memory: this.memory },
      tts_host: { read_block, write_block, delete_block },
    }).exports;
  }

  view(address, length) {
    return new Uint8Array(this.memory.buffer, address, length);
  }

  text(address, length) {
    return new TextDecoder().decode(this.view(address, length));
  }

  /** Copies text or bytes into the module, and gives their address and length. */
  lend(content) {
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    if (!bytes?.length) return [0, 0];
    const address = this.exports.tts_alloc(bytes.length);
    this.view(address, bytes.length).set(bytes);
    return [address, bytes.length];
  }

  init(policy) {
    const buffer = this.lend(policy);
    const status = this.exports.tts_init(...buffer);
    this.exports.tts_dealloc(...buffer);
    return status;
  }

  /** Runs one request until the module is idle, and gives its last reply. */
  exchange(json, data) {
    let last = { status: this.exports.tts_call(START, 1, ...this.lend(json), ...this.lend(data)) };
    for (let result; (result = this.exports.tts_call(STEP, 0, 0, 0, 0, 0)) > 0;) {
      if (result === 1) continue;
      const [, status, ...spans] = new Int32Array(this.memory.buffer, result, 6);
      const reply = JSON.parse(this.text(spans[0], spans[1]));
      last = { status, reply, data: this.view(spans[2], spans[3]).slice() };
    }
    return last;
  }

  async request(operation, fields, extras = {}) {
    const json = JSON.stringify({ [operation]: fields });
    const { status, reply, data } = this.exchange(json, extras.data);
    if (status !== 0)
      throw new CairnError(errorCodeOf(status), reply?.message ?? `${status}`, reply);
    extras.onData?.(data, reply);
    return reply;
  }

  async close() {}
}

export async function openPlain(blocks, { readOnly = false, key, module } = {}) {
  const host = new PlainHost(blocks, module);
  host.init("{}");
  const seed = Buffer.from(crypto.getRandomValues(new Uint8Array(24))).toString("hex");
  const fields = { seed, create: !readOnly, read_only: readOnly, keyed: key !== undefined };
  await host.request("open", fields, { data: key });
  return new Store(host);
}
