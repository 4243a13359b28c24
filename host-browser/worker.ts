// The worker's script. It runs one store's engine for a page, or helps a worker that does.

import { CairnError, messageOf } from "../ts/errors.js";
import type { Engine, Fields, Operation } from "../ts/protocol.js";
import { serveErrands } from "../ts/serve-errands.js";
import { RemoteHelpers } from "./helpers.js";
import { openHere } from "./local.js";
import {
  type HelperMail,
  Mailbox,
  type Order,
  type Port,
  type Report,
  type Request,
} from "./messages.js";

const ABORTED = Symbol("aborted");

const aborters = new Map<number, AbortController>();
const mailbox = new Mailbox<Report, Order | HelperMail>(self as Port, receive);
const helpers = new RemoteHelpers((mail) => mailbox.forward(mail));
let engine: Engine;
let help: ReturnType<typeof serveErrands> | undefined;

function receive(mail: Order | HelperMail): void {
  if (!("helper" in mail)) return void carryOut(mail);
  if (mail.kind !== "errand") return helpers.receive(mail);
  const { helper } = mail;
  help ??= serveErrands((message) => mailbox.forward({ kind: "answer", helper, message }));
  help(mail.message);
}

async function carryOut(order: Order): Promise<void> {
  const { id } = order;
  try {
    if (order.kind === "request") return await serve(order);
    if (order.kind === "abort") return aborters.get(id)?.abort(ABORTED);
    if (order.kind === "open")
      engine = await openHere(order.module, order.location, order.options, helpers);
    else await engine.close();
    mailbox.send({ kind: "done", id, reply: undefined });
  } catch (error) {
    if (error === ABORTED) return mailbox.send({ kind: "aborted", id });
    const { code, reason } = error instanceof CairnError ? error : new CairnError("IO", "");
    mailbox.send({ kind: "failed", id, code, reason, message: messageOf(error) });
  }
}

async function serve({ id, operation, fields, data, mayAbort }: Request): Promise<void> {
  const aborter = mayAbort ? new AbortController() : undefined;
  if (aborter) aborters.set(id, aborter);
  let copy: Uint8Array | undefined;
  try {
    const reply = await engine.request(operation, fields as Fields<Operation>, {
      data,
      signal: aborter?.signal,
      onData: (bytes) => (copy = bytes.length > 0 ? bytes.slice() : undefined),
      onProgress: (progress) => mailbox.send({ kind: "progress", id, progress }),
    });
    mailbox.send({ kind: "done", id, reply, data: copy }, copy);
  } finally {
    aborters.delete(id);
  }
}
