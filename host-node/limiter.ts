import { Queue } from "../ts/engine/queue.js";

/** Runs a bounded number of jobs at a time, in order of arrival. */
export class Limiter {
  readonly #waiting = new Queue<() => void>();
  #free: number;

  constructor(limit: number) {
    this.#free = limit;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#free++;
    }
  }
}
