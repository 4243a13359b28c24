// The worker's script. It runs one store's engine for a page, or helps a worker that does.

import { CairnError, messageOf } from "../ts/engine/errors.js";
import type { Engine, Fields, Operation } from "../ts/engine/protocol.js";
import { serveErrands } from "../ts/engine/serve-errands.js";
import { RemoteHelpers } from "./helpers.js";
import { openHere } from "./local.js";
import { Mailbox, type Port } from "./mailbox.js";
import type { HelperMail, Order, Report, Request } from "./messages.js";
import { type Outcome, ReadAhead } from "./read-ahead.js";

const ABORTED = Symbol("aborted");

const aborters = new Map<number, AbortController>();
const mailbox = new Mailbox<Report, Order | HelperMail>(self as Port, receive);
const helpers = new RemoteHelpers((mail) => mailbox.forward(mail));
const readAhead = new ReadAhead(perform);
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

async function serve(request: Request): Promise<void> {
  const { reply, data } = await readAhead.perform(request);
  mailbox.send({ kind: "done", id: request.id, reply, data });
  readAhead.follow(request, reply);
}

async function perform({ id, operation, fields, data, mayAbort }: Request): Promise<Outcome> {
  const aborter = mayAbort ? new AbortController() : undefined;
  if (aborter) aborters.set(id, aborter);
  let copy: Uint8Array | undefined;
  try {
    const reply = await engine.request(operation, fields as Fields<Operation>, {
      data,
      signal: aborter?.signal,
      onData: (bytes) => (copy = bytes.length > 0 ? mailbox.pack(bytes) : undefined),
      onProgress: (progress) => mailbox.send({ kind: "progress", id, progress }),
    });
    return { reply, data: copy };
  } finally {
    aborters.delete(id);
    mailbox.recycle(data);
  }
}
