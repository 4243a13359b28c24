// Between entries and responses.

import { CairnError, hasCode } from "../engine/errors.js";
import { toHex } from "../engine/protocol.js";
import type { Store } from "../store/store.js";
import type { Entry } from "../store/types.js";

/** What both a header and a label can hold. */
const TYPE = /^[ -~]{1,255}$/;
const PAGE_ADDRESS = /(?:\/|\.html?)(?:[?#]|$)/i;

/** How the encodings begin that some runtimes pass on as they came. All decode gzip and br. */
const ENCODED_STARTS = new Map([
  ["deflate", /^78(?:01|5e|9c|da)/],
  ["zstd", /^28b52ffd/],
]);

export type StoredFile = Pick<Entry, "ref" | "size" | "type">;

export function storableType(type: string | null): string | undefined {
  return type !== null && TYPE.test(type) ? type : undefined;
}

/** Development servers and captive portals answer any address with a page and status 200. */
export function refuseStrayPage(url: string, type: string | null): void {
  if (/^text\/html\b/i.test(type ?? "") && !PAGE_ADDRESS.test(url)) {
    const advice = 'If that is what you want, pass type: "text/html"';
    throw new CairnError("NOT_FOUND", `${url} answered with a web page. ${advice}`);
  }
}

export function refuseUndecoded(url: string, { headers }: Response, start: Uint8Array): void {
  const encoding = headers.get("content-encoding")?.toLowerCase() ?? "";
  if (ENCODED_STARTS.get(encoding)?.test(toHex(start))) {
    throw new CairnError("IO", `${url} came in ${encoding}, which this runtime does not decode`);
  }
}

/** The file of exactly this name or ref. */
export async function findFile(store: Store, id: string): Promise<Entry | undefined> {
  try {
    const entry = await store.stat(id);
    return entry.kind === "file" && (entry.name === id || entry.ref === id) ? entry : undefined;
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return undefined;
    throw error;
  }
}

/** Nothing is read until the body is. */
export function responseOf(store: Store, { ref, size, type }: StoredFile): Response {
  const headers = {
    "Content-Length": `${size}`,
    "Content-Type": storableType(type) ?? "application/octet-stream",
    ETag: `"${ref}"`,
  };
  return new Response(store.stream(ref), { headers });
}
