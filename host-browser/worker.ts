// The worker's script. It runs one store's engine for a page, or helps a worker that does.

import { CairnError, messageOf } from "../ts/errors.js";
import type { Engine, Fields, Operation } from "../ts/protocol.js";
import { HELPER_NAME, IN_WORKER, becomeHelper } from "./helper.js";
import { openHere } from "./local.js";
import { Mailbox, type Order, type Port, type Report, type Request } from "./messages.js";

const ABORTED = Symbol("aborted");

const aborters = new Map<number, AbortController>();
let mailbox: Mailbox<Report, Order>;
let engine: Engine;

if (self.name === HELPER_NAME) becomeHelper();
else mailbox = new Mailbox(self as Port, (order) => void carryOut(order));

async function carryOut(order: Order): Promise<void> {
  const { id } = order;
  try {
    if (order.kind === "request") return await serve(order);
    if (order.kind === "abort") return aborters.get(id)?.abort(ABORTED);
    if (order.kind === "open")
      engine = await openHere(order.module, order.location, order.options, IN_WORKER);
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
