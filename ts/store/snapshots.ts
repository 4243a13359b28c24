// `store.snapshot`. Each call takes a snapshot's name, or 4 or more digits that start its id.

import { checkCount, checkFlag, checkObject, checkText, optional } from "../engine/checks.js";
import { invalidInput } from "../engine/errors.js";
import type { Engine, Fields, Reply } from "../engine/protocol.js";
import { checkOptions } from "./arguments.js";
import type { Change, Content, Restored, Retention, Snapshot } from "./snapshot-types.js";

/** Runs one public call of a store. */
type Call = <T>(work: (engine: Engine) => Promise<T>) => Promise<T>;

const STRICT_UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export class Snapshots {
  readonly #call: Call;

  /** @internal */
  constructor(call: Call) {
    this.#call = call;
  }

  /** Records the catalog as it is now. */
  create(name: string, options?: { pin?: boolean }): Promise<Snapshot> {
    return this.#call((engine) =>
      engine.request("snapshot_create", {
        name: checkText(name, "name"),
        pinned: flagOf(options, "pin"),
        now: Date.now(),
      }),
    );
  }

  /** Oldest first. */
  async list(): Promise<Snapshot[]> {
    return (await this.#call((engine) => engine.request("snapshot_list", {}))).snapshots;
  }

  /** Gives the changes from one snapshot to another, or to the present, a page at a time. */
  async *diff(
    from: string,
    to?: string,
    options?: { signal?: AbortSignal },
  ): AsyncGenerator<Change, void, undefined> {
    const { signal } = checkOptions(options);
    const fields: Fields<"snapshot_diff"> = {
      from: checkText(from, "from"),
      to: optional(checkText, to, "to"),
    };
    do {
      const page: Reply<"snapshot_diff"> = await this.#call((engine) =>
        engine.request("snapshot_diff", fields, { signal }),
      );
      for (const { path, before, after, ...entry } of page.changes) {
        signal?.throwIfAborted();
        const decoded = path === null ? null : decodePath(path);
        yield { ...entry, path: decoded, before: decodeLink(before), after: decodeLink(after) };
      }
      fields.after = page.next ?? undefined;
    } while (fields.after !== undefined);
  }

  /** Makes the catalog what it was, in a new commit. Nothing is destroyed. */
  restore(snapshot: string): Promise<Restored> {
    return this.#call((engine) =>
      engine.request("snapshot_restore", { ...named(snapshot), now: Date.now() }),
    );
  }

  delete(snapshot: string): Promise<Snapshot> {
    return this.#call((engine) => engine.request("snapshot_delete", named(snapshot)));
  }

  /** Keeps a snapshot from being deleted or pruned. */
  pin(snapshot: string): Promise<Snapshot> {
    return this.#setPin(snapshot, true);
  }

  unpin(snapshot: string): Promise<Snapshot> {
    return this.#setPin(snapshot, false);
  }

  /** Stores the rules that `prune` and `gc` apply. `null` keeps every snapshot. */
  async retain(rules: Partial<Retention> | null): Promise<void> {
    await this.#call((engine) =>
      engine.request("snapshot_retain", { retention: rules === null ? null : checkRules(rules) }),
    );
  }

  async retention(): Promise<Retention | null> {
    return (await this.#call((engine) => engine.request("snapshot_list", {}))).retention;
  }

  /** Deletes the snapshots that neither a rule nor a pin keeps. */
  prune(options?: { dryRun?: boolean }): Promise<{ pruned: Snapshot[] }> {
    return this.#call((engine) =>
      engine.request("snapshot_prune", { dry_run: flagOf(options, "dryRun") }),
    );
  }

  #setPin(snapshot: string, pinned: boolean): Promise<Snapshot> {
    return this.#call((engine) => engine.request("snapshot_pin", { ...named(snapshot), pinned }));
  }
}

function named(snapshot: string): { snapshot: string } {
  return { snapshot: checkText(snapshot, "snapshot") };
}

function flagOf<K extends string>(options: { [key in K]?: boolean } | undefined, key: K): boolean {
  optional(checkObject, options, "options");
  return optional(checkFlag, options?.[key], key) ?? false;
}

/** A misspelt rule would prune what it was meant to keep, so none is passed over. */
function checkRules(rules: Partial<Retention>): Retention {
  const checked: Retention = { last: 0, daily: 0, weekly: 0 };
  for (const [rule, count] of Object.entries(checkObject(rules, "the rules"))) {
    if (!Object.hasOwn(checked, rule)) throw invalidInput(`${rule} is not last, daily or weekly`);
    checked[rule as keyof Retention] = optional(checkCount, count, rule) ?? 0;
  }
  return checked;
}

function decodeLink(content: Content<string> | null): Content | null {
  return content?.kind === "link" ? { ...content, target: decodePath(content.target) } : content;
}

function decodePath(hex: string): string | Uint8Array {
  const bytes = Uint8Array.from(hex.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
  try {
    return STRICT_UTF8.decode(bytes);
  } catch {
    return bytes;
  }
}
