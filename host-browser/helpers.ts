// A store's helpers in a browser. The page starts them and passes their mail on, since under
// WebDriver a Firefox worker that starts another may hang for ever.

import type { HelperEvents, HelperThread } from "../ts/engine/helpers.js";
import type { Platform } from "../ts/engine/local-engine.js";
import { Mailbox } from "./mailbox.js";
import type { HelperMail } from "./messages.js";

type Send = (mail: HelperMail) => void;

/** The helpers, as the engine's worker sees them. */
export class RemoteHelpers implements Platform {
  readonly #send: Send;
  readonly #events = new Map<number, HelperEvents>();
  #lastId = 0;

  constructor(send: Send) {
    this.#send = send;
  }

  cores(): number {
    return navigator.hardwareConcurrency;
  }

  readonly startHelper = (events: HelperEvents): HelperThread => {
    const helper = ++this.#lastId;
    this.#events.set(helper, events);
    return {
      postMessage: (message) => this.#send({ kind: "errand", helper, message }),
      terminate: () => {
        this.#events.delete(helper);
        this.#send({ kind: "end", helper });
      },
    };
  };

  receive(mail: HelperMail): void {
    const events = this.#events.get(mail.helper);
    if (mail.kind === "answer") events?.onMessage(mail.message);
    else events?.onFailure();
  }
}

/** The page's part. A helper starts with its first mail. */
export class HelperRelay {
  readonly #start: () => Worker;
  readonly #toEngine: Send;
  readonly #helpers = new Map<number, [Worker, Mailbox<never, HelperMail>]>();

  constructor(start: () => Worker, toEngine: Send) {
    this.#start = start;
    this.#toEngine = toEngine;
  }

  receive(mail: HelperMail): void {
    const { kind, helper } = mail;
    if (kind === "end") return this.#stopOne(helper);
    try {
      const [, mailbox] = this.#helpers.get(helper) ?? this.#startOne(helper);
      mailbox.forward(mail);
    } catch {
      this.#toEngine({ kind: "end", helper });
    }
  }

  stop(): void {
    for (const helper of this.#helpers.keys()) this.#stopOne(helper);
  }

  #startOne(helper: number): [Worker, Mailbox<never, HelperMail>] {
    const worker = this.#start();
    const fail = (event: Event): void => {
      // The engine does the work itself, so the page need not hear of it.
      event.preventDefault();
      this.#toEngine({ kind: "end", helper });
    };
    worker.addEventListener("error", fail);
    worker.addEventListener("messageerror", fail);
    const mailbox = new Mailbox<never, HelperMail>(worker, this.#toEngine);
    this.#helpers.set(helper, [worker, mailbox]);
    return [worker, mailbox];
  }

  #stopOne(helper: number): void {
    this.#helpers.get(helper)?.[0].terminate();
    this.#helpers.delete(helper);
  }
}
