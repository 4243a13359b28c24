// Keeps a transfer going: fetches what it asks for, several at once, and hands it the answers.

import type { Ask, Halt } from "../engine/generated/records.js";
import type { Engine, Fields, Operation } from "../engine/protocol.js";
import { ignore, unlessAborted } from "../engine/signals.js";
import type { LongCallOptions } from "../store/types.js";

const IN_FLIGHT = 6;
const EMPTY = new Uint8Array();

export interface Step {
  reply: object;
  data: Uint8Array<ArrayBuffer>;
}

/** Without an answer, it stops the transfer. */
export type Resume = (transfer: number, answer: Uint8Array | undefined) => Promise<Step>;

export interface Attendant extends LongCallOptions {
  answer(ask: Ask): Promise<Uint8Array>;
  write?(output: Uint8Array<ArrayBuffer>): Promise<void>;
}

export async function exchange<O extends Operation>(
  engine: Engine,
  operation: O,
  fields: Fields<O>,
  input?: Uint8Array,
): Promise<Step> {
  let data = EMPTY;
  const onData = (bytes: Uint8Array): void => void (data = bytes.slice());
  const reply = await engine.request(operation, fields, { data: input, onData });
  return { reply, data };
}

export function resumeIn(engine: Engine): Resume {
  return (transfer, answer) => exchange(engine, "resume", { transfer, stop: !answer }, answer);
}

export async function drive<T>(first: Step, resume: Resume, attendant: Attendant): Promise<T> {
  const { signal, onProgress } = attendant;
  const queued: Ask[] = [];
  const running: Promise<Uint8Array>[] = [];

  async function attend(
    { asks, waits, done, total }: Halt,
    output: Step["data"],
  ): Promise<Uint8Array> {
    if (output.length > 0) await attendant.write?.(output);
    if (total > 0) onProgress?.({ done, total });
    queued.push(...asks);
    for (const ask of queued.splice(0, IN_FLIGHT - running.length)) {
      const answer = attendant.answer(ask);
      // Its failure counts when its turn comes.
      answer.catch(ignore);
      running.push(answer);
    }
    return (waits && running.shift()) || EMPTY;
  }

  let step = first;
  while ("transfer" in step.reply) {
    const halt = step.reply as Halt;
    let answer: Uint8Array;
    try {
      signal?.throwIfAborted();
      answer = await unlessAborted(attend(halt, step.data), signal);
    } catch (error) {
      // Stopping lets the receiver keep what has come.
      await resume(halt.transfer, undefined).catch(ignore);
      throw error;
    }
    step = await resume(halt.transfer, answer);
  }
  return step.reply as T;
}
