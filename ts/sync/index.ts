// Pulling, pushing, healing and bundling.

import { checkFlag, checkText, checkTexts, optional } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import type { Ask, Received } from "../engine/generated/records.js";
import type { Engine, Terms } from "../engine/protocol.js";
import { ignore, unlessAborted } from "../engine/signals.js";
import type { LongCallOptions, RepairReport } from "../store/types.js";
import { BlobFile, type BundleFile, WebFile, readOnly } from "./bundle-file.js";
import { Http, joined, webUrlOf } from "./http.js";
import { type Resume, type Step, drive, exchange, resumeIn } from "./pump.js";
import { EngineSender, type Sender, Server } from "./senders.js";
import type {
  Boot,
  BundleOptions,
  BundleReport,
  RemoteOptions,
  SyncOptions,
  SyncReport,
} from "./types.js";

export type Remote = BundleFile | Server | EngineSender;

const MODULES: Record<Boot, string[]> = {
  none: [],
  kernel: ["kernel"],
  "two-stage": ["interpreter", "kernel"],
  combined: ["combined"],
};

/** Opens a Blob, or a URL, which on a page may be relative. */
export async function reach(
  location: unknown,
  options: RemoteOptions,
): Promise<BundleFile | Server> {
  if (location instanceof Blob) return new BlobFile(location);
  const url = webUrlOf(location, (globalThis as { location?: { href: string } }).location?.href);
  if (!url) throw invalidInput("the other side must be a store, a Blob, or a URL of HTTP");
  const http = new Http(url, options);
  try {
    return (await unlessAborted(WebFile.open(http), options.signal)) ?? new Server(http);
  } catch (error) {
    http.close();
    throw error;
  }
}

export function termsOf({ ids, force }: SyncOptions): Terms {
  return {
    ids: optional(checkTexts, ids, "ids") ?? [],
    force: optional(checkFlag, force, "force"),
  };
}

export async function pull(
  engine: Engine,
  from: Remote,
  terms: Terms,
  options: LongCallOptions,
): Promise<SyncReport> {
  const fields = { ...terms, now: Date.now() };
  if (!("range" in from)) {
    const begin = (offers?: Uint8Array): Promise<Step> =>
      exchange(engine, "receive", fields, offers);
    return send(from, terms, begin, resumeIn(engine), options);
  }
  const first = await exchange(engine, "receive", { ...fields, bundle: from.size });
  const received = await readFrom<Received>(from, engine, first, options);
  return { ...received, transferred: from.transferred };
}

export async function push(engine: Engine, to: Remote, options: SyncOptions): Promise<SyncReport> {
  const [from, terms] = [new EngineSender(engine), termsOf(options)];
  if (to instanceof EngineSender) return pull(to.engine, from, terms, options);
  if (!(to instanceof Server)) throw readOnly();
  const token = optional(checkText, options.token, "token");
  if (token && !/^[!-~]+$/.test(token)) throw invalidInput("a token is ASCII, without spaces");
  const post = async (route: string, body?: Uint8Array): Promise<Step> => ({
    reply: await to.write(route, body, token),
    data: new Uint8Array(),
  });
  const begin = (offers?: Uint8Array): Promise<Step> =>
    post(terms.force ? "receive?force" : "receive", offers);
  const resume: Resume = (id, answer) =>
    post(`resume?transfer=${id}${answer ? "" : "&stop"}`, answer);
  return send(from, terms, begin, resume, options);
}

export async function repairFrom(
  engine: Engine,
  from: Remote,
  options: LongCallOptions,
): Promise<RepairReport> {
  const { signal, onProgress } = options;
  const before = await engine.request("repair", {}, { signal, onProgress });
  const ids = [...new Set(before.damaged.flatMap(({ ref }) => ref ?? []))];
  const take = async (what: string, terms: Terms): Promise<string[]> => {
    const { changed } = await pull(engine, from, terms, options);
    return changed > 0 ? [`${what} from the other copy: ${changed}`] : [];
  };
  const taken = [
    ...(ids.length > 0 ? await take("artifacts healed", { ids, heal: true }) : []),
    ...(await take("entries restored", { ids: [], reclaim: true })),
  ];
  if (taken.length === 0) return before;
  const after = await engine.request("repair", {}, { signal, onProgress });
  // Only the first run can tell of lost commits.
  const lost = before.damaged.filter(
    ({ ref, message }) => !ref && !after.damaged.some((it) => it.message === message),
  );
  return {
    repaired: [...before.repaired, ...taken, ...after.repaired],
    damaged: [...lost, ...after.damaged],
  };
}

export async function inspect(
  engine: Engine,
  file: Remote,
  options: LongCallOptions,
): Promise<BundleReport> {
  if (!("range" in file)) throw invalidInput("that is a store, not a bundle");
  return readFrom(
    file,
    engine,
    await exchange(engine, "bundle_inspect", { bundle: file.size }),
    options,
  );
}

export async function createBundle(
  engine: Engine,
  options: BundleOptions,
  load: (name: string) => Promise<Uint8Array>,
  output: WritableStreamDefaultWriter<Uint8Array<ArrayBuffer>>,
): Promise<void> {
  const { boot = "none", signal, onProgress } = options;
  if (!Object.hasOwn(MODULES, boot))
    throw invalidInput(`boot must be one of ${Object.keys(MODULES).join(", ")}`);
  const modules = options.modules ?? (await Promise.all(MODULES[boot].map(load)));
  if (!Array.isArray(modules) || !modules.every((module) => module instanceof Uint8Array)) {
    throw invalidInput("modules must be an array of Uint8Arrays");
  }
  const fields = {
    ids: termsOf(options).ids,
    boot,
    sizes: modules.map((module) => module.length),
    compress: optional(checkFlag, options.compress, "compress"),
  };
  await drive(await exchange(engine, "bundle_create", fields, joined(modules)), resumeIn(engine), {
    signal,
    onProgress,
    answer: refuse,
    write: (bytes) => output.write(bytes),
  });
  // It ends when the reader has had everything, which the store need not wait for.
  output.close().catch(ignore);
}

function readFrom<T>(
  file: BundleFile,
  engine: Engine,
  first: Step,
  options: LongCallOptions,
): Promise<T> {
  const answer = (ask: Ask): Promise<Uint8Array> =>
    "offset" in ask ? file.range(ask.offset, ask.length) : refuse();
  return drive(first, resumeIn(engine), {
    signal: options.signal,
    onProgress: options.onProgress,
    answer,
  });
}

async function send(
  from: Sender,
  terms: Terms,
  begin: (offers?: Uint8Array) => Promise<Step>,
  resume: Resume,
  { signal, onProgress }: LongCallOptions,
): Promise<SyncReport> {
  const offers = terms.heal ? undefined : await unlessAborted(from.offer(terms.ids), signal);
  let transferred = offers?.length ?? 0;
  async function answer(ask: Ask): Promise<Uint8Array> {
    if ("pages" in ask) {
      const pages = await from.offer(terms.ids, ask.pages);
      transferred += pages.length;
      return pages;
    }
    if (!("wants" in ask)) return refuse();
    const objects = await from.supply(ask.wants);
    transferred += ask.wants.length + objects.length;
    return objects;
  }
  const received = await drive<Received>(await begin(offers), resume, {
    signal,
    onProgress,
    answer,
  });
  return { ...received, transferred };
}

function refuse(): Promise<never> {
  return Promise.reject(invalidInput("the receiver asks for what this sender does not have"));
}
