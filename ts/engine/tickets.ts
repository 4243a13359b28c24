import { type Answer, isPromised } from "./driver.js";
import { Status } from "./generated/numbers.js";

/** Turns the promises of a host into `PENDING`, and their outcomes into repeated imports. */
export class Tickets {
  readonly #resume: (ticket: number) => void;
  readonly #statusOfFailure: (error: unknown) => number;
  #open = 0;
  /** Set during a `RESUME`: gives the result of the import that is being repeated. */
  #conclude: (() => number) | undefined;

  constructor(resume: (ticket: number) => void, statusOfFailure: (error: unknown) => number) {
    this.#resume = resume;
    this.#statusOfFailure = statusOfFailure;
  }

  get isIdle(): boolean {
    return this.#open === 0;
  }

  /** Nothing may be thrown through the module: it would be left half way through a change. */
  serve(begin: () => number): number {
    try {
      return (this.#conclude ?? begin)();
    } catch (error) {
      return this.#statusOfFailure(error);
    }
  }

  settle<T>(ticket: number, answer: Answer<T>, toStatus: (value: T) => number): number {
    if (!isPromised(answer)) return toStatus(answer);
    this.#open++;
    Promise.resolve(answer).then(
      (value) => this.#redeem(ticket, () => toStatus(value)),
      (error: unknown) =>
        this.#redeem(ticket, () => {
          throw error;
        }),
    );
    return Status.PENDING;
  }

  #redeem(ticket: number, conclude: () => number): void {
    this.#open--;
    this.#conclude = conclude;
    this.#resume(ticket);
    this.#conclude = undefined;
  }
}
