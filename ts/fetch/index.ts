import { checkCount, checkFlag, optional } from "../engine/checks.js";
import { hasCode, invalidInput, messageOf } from "../engine/errors.js";
import type { Engine } from "../engine/protocol.js";
import { checkLabel } from "../store/arguments.js";
import { chunksOf } from "../store/sources.js";
import type { Store } from "../store/store.js";
import type { Entry, FetchOptions } from "../store/types.js";
import { putChunks } from "../store/upload.js";
import { Download, type Job } from "./download.js";
import { checkIntegrity } from "./integrity.js";
import { findFile, responseOf } from "./responses.js";

const DEFAULT_TIMEOUT_MILLISECONDS = 30_000;
/** A longer timer fires at once. */
const LONGEST_TIMEOUT_MILLISECONDS = 2 ** 31 - 1;

export async function fetchThrough(
  store: Store,
  engine: Engine,
  url: string | URL,
  options: FetchOptions & { signal: AbortSignal },
): Promise<Response> {
  const job = checkJob(url, options);
  const refresh = optional(checkFlag, options.refresh, "refresh");
  const held = refresh ? undefined : await findHeld(store, job);
  if (held && held.name !== job.name) await nameToo(store, engine, job, held);
  if (held) job.onProgress?.({ done: held.size, total: held.size });
  return responseOf(store, held ?? (await new Download(store, engine, job).run()));
}

/** Bytes with the right hash will do, whatever they were stored as. */
async function findHeld(store: Store, { name, fields }: Job): Promise<Entry | undefined> {
  const entry = await findFile(store, name);
  return !fields.expect || entry?.ref === fields.expect ? entry : findFile(store, fields.expect);
}

/** So that the file is found by this name as well. A store that takes no writes still answers. */
async function nameToo(store: Store, engine: Engine, job: Job, held: Entry): Promise<void> {
  const { label, hash } = job.fields;
  const labelled = { label: { ...label, type: label.type ?? held.type ?? undefined }, hash };
  try {
    await putChunks(engine, labelled, chunksOf(store.stream(held.ref)), { signal: job.signal });
  } catch (error) {
    if (!hasCode(error, "READ_ONLY") && !hasCode(error, "NO_SPACE")) throw error;
  }
}

function checkJob(address: unknown, options: FetchOptions & { signal: AbortSignal }): Job {
  const { url, headers } = checkRequest(address, options.headers);
  const expect = optional(checkIntegrity, options.integrity, "integrity");
  const name = options.name ?? url;
  const hash = expect?.startsWith("sha256:") ? "sha256" : "blake3";
  const fields = { ...checkLabel({ ...options, name, hash }), expect };
  const timeout = optional(checkCount, options.timeout, "timeout") ?? DEFAULT_TIMEOUT_MILLISECONDS;
  if (timeout === 0 || timeout > LONGEST_TIMEOUT_MILLISECONDS) {
    throw invalidInput(`timeout must be from 1 to ${LONGEST_TIMEOUT_MILLISECONDS} milliseconds`);
  }
  const { credentials, signal, onProgress } = options;
  return { url, headers, credentials, timeout, signal, onProgress, name, fields };
}

/** A request resolves a relative URL as `fetch` would. */
function checkRequest(address: unknown, given?: HeadersInit): { url: string; headers: Headers } {
  if (typeof address !== "string" && !(address instanceof URL)) {
    throw invalidInput("url must be a string or a URL");
  }
  try {
    const headers = new Headers(given);
    if (headers.has("range")) throw new Error("a range is for get or stream");
    const url = new Request(address).url.replace(/#.*/, "");
    if (!url.startsWith("http")) throw new Error("only HTTP can be resumed; for the rest, use put");
    return { url, headers };
  } catch (error) {
    throw invalidInput(`cannot request ${address}: ${messageOf(error)}`);
  }
}
