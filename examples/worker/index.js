// A Cloudflare Worker that keeps what is PUT to a path, and answers a GET of it.

import { open } from "cairn-store";
import { DurableObjectDriver } from "cairn-store/cloudflare";

export class Shelf {
  constructor(ctx) {
    this.store = open(new DurableObjectDriver(ctx.storage));
  }

  async fetch(request) {
    const store = await this.store;
    const name = new URL(request.url).pathname;
    if (request.method === "PUT") return Response.json(await store.put(request.body, { name }));
    if (!(await store.has(name))) return new Response(null, { status: 404 });
    return new Response(store.stream(name));
  }
}

export default {
  fetch: (request, { SHELF }) => SHELF.get(SHELF.idFromName("shelf")).fetch(request),
};
