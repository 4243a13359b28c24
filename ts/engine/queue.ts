/** First in, first out. `Array.shift` takes linear time once an array is long. */
export class Queue<T> {
  #arrivals: T[] = [];
  /** In reverse, so that the next to leave is last. */
  #departures: T[] = [];

  get isEmpty(): boolean {
    return this.#arrivals.length === 0 && this.#departures.length === 0;
  }

  push(value: T): void {
    this.#arrivals.push(value);
  }

  shift(): T | undefined {
    if (this.#departures.length === 0) {
      this.#departures = this.#arrivals.toReversed();
      this.#arrivals = [];
    }
    return this.#departures.pop();
  }
}
