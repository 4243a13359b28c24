import { MemoryDriver, open } from "cairn-store";
import { DurableObjectDriver, R2Driver } from "cairn-store/cloudflare";
import { driverTests } from "cairn-store/conformance";
import { MemoryHostIO, TtsStore, tensorModule } from "cairn-store/tensor";
import { outcomesOf } from "./outcomes.mjs";

const testsOn = (connect) => driverTests(open, connect);
const parameter = (request, name) => new URL(request.url).searchParams.get(name);
const runOne = async (request, connect) =>
  Response.json(await outcomesOf([testsOn(connect)[parameter(request, "test")]]));

/** Keeps one store open across requests, as a real object would. */
export class Shelf {
  constructor({ storage }) {
    this.storage = storage;
  }

  async fetch(request) {
    if (parameter(request, "test")) {
      return runOne(request, () => new DurableObjectDriver(this.storage));
    }
    this.store ??= open(new DurableObjectDriver(this.storage));
    return exchange(await this.store, request);
  }
}

async function exchange(store, request) {
  const name = parameter(request, "name");
  const url = parameter(request, "url");
  if (url) return store.fetch(url);
  if (request.method === "PUT") return Response.json(await store.put(request.body, { name }));
  return new Response(store.stream(name));
}

let kept;

const ROUTES = {
  async kept(request) {
    const store = await (kept ??= open("memory:"));
    if (request.method === "POST") return Response.json(await store.gc({ full: true }));
    return exchange(store, request);
  },
  count: () => Response.json(testsOn().length),
  memory(request) {
    const driver = new MemoryDriver({ maxBytes: 64 << 20 });
    return runOne(request, () => driver);
  },
  r2: (request, env) => runOne(request, (prefix) => new R2Driver(env.BUCKET, { prefix })),
  object: (request, { SHELF }) =>
    SHELF.get(SHELF.idFromName(`${parameter(request, "test")}`)).fetch(request),
  async tensor() {
    const store = await TtsStore.create(await tensorModule(), new MemoryHostIO());
    store.put({ hi: 1n, lo: 2n }, 0, Float32Array.of(127));
    return Response.json([...store.get({ hi: 1n, lo: 2n }, 0)]);
  },
};

export default {
  fetch: (request, env) => ROUTES[new URL(request.url).pathname.slice(1)](request, env),
};
