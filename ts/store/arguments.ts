// Turns the arguments of the store's calls into the fields of requests.
// What makes a name or a ref valid is for the module to say.

import {
  checkCount,
  checkFlag,
  checkFunction,
  checkObject,
  checkText,
  checkTexts,
  optional,
} from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import type { EmbeddingFields } from "../engine/generated/records.js";
import {
  type Changes,
  type Filter,
  type GcFields,
  type Labelled,
  type Selection,
  toHex,
} from "../engine/protocol.js";
import { checkNumbers, checkValues, isList } from "./embeddings.js";
import type {
  Embedding,
  GcOptions,
  GetOptions,
  ListOptions,
  LongCallOptions,
  PutOptions,
  SearchOptions,
  Update,
} from "./types.js";

const DEFAULT_MATCHES = 10;
const MAX_MATCHES = 2 ** 32 - 1;
const NO_OPTIONS = Object.freeze({});

/** Checks what all long calls take, and throws the signal's reason if it has aborted already. */
export function checkOptions<T extends LongCallOptions>(options: T | undefined): Partial<T> {
  if (options === undefined) return NO_OPTIONS;
  checkObject(options, "options");
  optional(checkFunction, options.onProgress, "onProgress");
  optional(checkSignal, options.signal, "signal")?.throwIfAborted();
  return options;
}

export function checkLabel(options: PutOptions): Labelled {
  const { hash } = options;
  if (hash !== undefined && hash !== "blake3" && hash !== "sha256") {
    throw invalidInput('hash must be "blake3" or "sha256"');
  }
  const label = {
    name: optional(checkText, options.name, "name"),
    filename: optional(checkText, options.filename, "filename"),
    tags: optional(checkTexts, options.tags, "tags"),
    type: optional(checkText, options.type, "type"),
    creator: optional(checkText, options.creator, "creator"),
    tenant: optional(checkText, options.tenant, "tenant"),
    links: optional(checkTexts, options.links, "links"),
    meta: optional(checkMeta, options.meta, "meta"),
    embedding: optional(checkEmbedding, options.embedding, "embedding"),
  };
  return {
    label,
    hash,
    only_new: optional(checkFlag, options.onlyNew, "onlyNew"),
    max_artifacts: optional(checkCount, options.maxArtifacts, "maxArtifacts"),
  };
}

export function checkUpdate(update: Update): Changes {
  const { filename, type, creator, tenant, embedding, meta, ...lists } = checkObject(
    update,
    "update",
  ) as Update;
  const { addTags, removeTags, addLinks, removeLinks, ...others } = lists;
  // An update that did nothing in silence would pass for done.
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) {
    const hint = "tags and links change through addTags, removeTags, addLinks and removeLinks";
    throw invalidInput(`an update has no field ${JSON.stringify(unknown)}; ${hint}`);
  }
  return {
    filename: clearable(checkText, filename, "filename"),
    type: clearable(checkText, type, "type"),
    creator: clearable(checkText, creator, "creator"),
    tenant: clearable(checkText, tenant, "tenant"),
    embedding: clearable(checkEmbedding, embedding, "embedding"),
    meta: optional(checkMetaChanges, meta, "meta"),
    add_tags: optional(checkTexts, addTags, "addTags"),
    remove_tags: optional(checkTexts, removeTags, "removeTags"),
    add_links: optional(checkTexts, addLinks, "addLinks"),
    remove_links: optional(checkTexts, removeLinks, "removeLinks"),
  };
}

export function checkSearch(options: SearchOptions = NO_OPTIONS): {
  model?: string;
  limit: number;
} {
  checkObject(options, "options");
  const limit = optional(checkCount, options.limit, "limit") ?? DEFAULT_MATCHES;
  return {
    model: optional(checkText, options.model, "model"),
    limit: Math.min(limit, MAX_MATCHES),
  };
}

/** Takes bare values too. */
export function checkVector(value: unknown, what: string): EmbeddingFields {
  if (isList(value)) return { values: checkValues(value, what) };
  const { model, values, indices, dimensions } = checkObject(value, what) as Partial<Embedding>;
  return {
    model: optional(checkText, model, `${what}.model`),
    values: checkValues(values, `${what}.values`),
    indices: optional(checkNumbers, indices, `${what}.indices`)?.map((index) =>
      checkCount(index, `each of ${what}.indices`),
    ),
    dimensions: optional(checkCount, dimensions, `${what}.dimensions`),
  };
}

export function checkGc(options: GcOptions): GcFields {
  return {
    full: optional(checkFlag, options.full, "full"),
    dry_run: optional(checkFlag, options.dryRun, "dryRun"),
    budget: optional(checkCount, options.budget, "budget"),
    min_age: optional(checkCount, options.minAge, "minAge"),
    abandon_after: optional(checkCount, options.abandonAfter, "abandonAfter"),
  };
}

export function checkSelection(id: string, options: GetOptions): Selection {
  const { path, offset, length, strict, at } = options;
  return {
    id: checkText(id, "id"),
    path: optional(checkPath, path, "path"),
    offset: optional(checkCount, offset, "offset"),
    length: optional(checkCount, length, "length"),
    strict: optional(checkFlag, strict, "strict"),
    at: optional(checkText, at, "at"),
  };
}

export function checkFilter(options: ListOptions): Filter {
  return {
    prefix: optional(checkText, options.prefix, "prefix"),
    filename: optional(checkText, options.filename, "filename"),
    tag: optional(checkText, options.tag, "tag"),
    type: optional(checkText, options.type, "type"),
    creator: optional(checkText, options.creator, "creator"),
    link: optional(checkText, options.link, "link"),
    tenant: optional(checkText, options.tenant, "tenant"),
    at: optional(checkText, options.at, "at"),
  };
}

/** As `optional`, but `null` stays, and means "clear this". */
function clearable<T>(
  check: (value: unknown, what: string) => T,
  value: unknown,
  what: string,
): T | null | undefined {
  return value === null ? null : optional(check, value, what);
}

function checkEmbedding(value: unknown, what: string): EmbeddingFields {
  const embedding = checkVector(value, what);
  if (embedding.model === undefined) throw invalidInput(`${what} must be { model, values }`);
  return embedding;
}

function checkSignal(value: unknown, what: string): AbortSignal {
  const signal = value as AbortSignal;
  if (typeof signal.throwIfAborted !== "function") {
    throw invalidInput(`${what} must be an AbortSignal`);
  }
  return signal;
}

function checkMeta(value: unknown, what: string): Record<string, string> {
  const pairs = Object.entries(checkObject(value, what)).map(([key, text]) => [
    checkText(key, `a key of ${what}`),
    checkText(text, `${what}.${key}`),
  ]);
  return Object.fromEntries(pairs);
}

function checkMetaChanges(value: unknown, what: string): Record<string, string | null> {
  const pairs = Object.entries(checkObject(value, what)).map(([key, text]) => [
    checkText(key, `a key of ${what}`),
    clearable(checkText, text, `${what}.${key}`),
  ]);
  return Object.fromEntries(pairs);
}

function checkPath(value: unknown, what: string): string {
  if (value instanceof Uint8Array) return toHex(value);
  return toHex(new TextEncoder().encode(checkText(value, what)));
}
