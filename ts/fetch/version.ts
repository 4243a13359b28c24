// Decides from a server's headers whether two responses are parts of the same file.

import { fingerprint } from "./fingerprint.js";

/** Which file a URL held when a download began. Other origins may hide any of it. */
export interface Version {
  etag: string | null;
  modified: string | null;
  size: number | null;
  type: string | null;
  /** Stands for the path that a redirect led to. Hosts and signatures vary for one file. */
  place: string | null;
}

export function versionOf({ headers, redirected, url }: Response): Version {
  return {
    etag: headers.get("etag"),
    modified: headers.get("last-modified"),
    // The length of an encoded body says nothing about the file's.
    size: isEncoded(headers) ? null : statedLength(headers),
    type: headers.get("content-type"),
    place: redirected ? fingerprint(new URL(url).pathname) : null,
  };
}

/** Whether a change to the file would show. A weak tag allows the bytes to differ. */
export function isIdentified({ etag, modified }: Version): boolean {
  return etag === null ? modified !== null : !etag.startsWith("W/");
}

/** Whether `response` holds the bytes of `version` from `offset` on. It may stop short of the end. */
export function continues(response: Response, version: Version, offset: number): boolean {
  const { etag, modified, size: length } = versionOf(response);
  const { size } = version;
  if (response.status !== 206 || size === null || isEncoded(response.headers)) return false;
  if (etag !== version.etag || modified !== version.modified) return false;
  const range = response.headers.get("content-range");
  if (range === null) return response.type === "cors" && length === size - offset;
  return range.startsWith(`bytes ${offset}-`) && range.endsWith(`/${size}`);
}

export function statedLength(headers: Headers): number | null {
  const length = headers.get("content-length") ?? "";
  return /^\d+$/.test(length) ? Number(length) : null;
}

export function isEncoded(headers: Headers): boolean {
  return (headers.get("content-encoding") ?? "identity") !== "identity";
}
