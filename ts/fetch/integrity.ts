import { checkText } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import { toHex } from "../engine/protocol.js";

const REF = /^(?:blake3|sha256):[0-9a-f]{64}$/i;
const SUBRESOURCE_DIGEST = /^sha256-([\w+/-]{43})=?$/;

/** Takes a ref, or a digest as HTML's `integrity` has it, and gives the ref. */
export function checkIntegrity(value: unknown, what: string): string {
  const text = checkText(value, what).trim();
  if (REF.test(text)) return text.toLowerCase();
  const digests = text.split(/\s+/).flatMap((word) => SUBRESOURCE_DIGEST.exec(word)?.[1] ?? []);
  const [digest] = digests;
  if (digest === undefined || digests.length > 1) {
    throw invalidInput(`${what} must be one of blake3:HEX, sha256:HEX and sha256-BASE64`);
  }
  const bytes = atob(digest.replaceAll("-", "+").replaceAll("_", "/"));
  return `sha256:${toHex(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)))}`;
}
