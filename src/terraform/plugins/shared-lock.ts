/** Any number of `shared` tasks run together; one that is `alone` runs with no other. First come, first served. */
export class SharedLock {
  readonly #sharing = new Set<Promise<unknown>>();
  #lastAlone: Promise<unknown> = Promise.resolve();

  async shared(task: () => Promise<void>): Promise<void> {
    const result = this.#lastAlone.then(task);
    this.#sharing.add(result);
    await result.finally(() => this.#sharing.delete(result));
  }

  alone(task: () => Promise<void>): Promise<void> {
    const result = Promise.allSettled([this.#lastAlone, ...this.#sharing]).then(task);
    this.#lastAlone = Promise.allSettled([result]);
    return result;
  }
}
