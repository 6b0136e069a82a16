/** A change is anything that somebody waits for. A poll is routine. */
export type Urgency = "change" | "poll";

/** So that polls never starve, one goes ahead after this many changes. */
const CHANGES_PER_POLL = 4;

export type Release = () => void;

interface Waiter {
  grant(release: Release): void;
}

/** Tenants take turns, so that one's burst does not hold up another. */
class Line {
  readonly #tenants = new Map<string, Set<Waiter>>();

  get isEmpty(): boolean {
    return this.#tenants.size === 0;
  }

  join(tenant: string, waiter: Waiter): () => void {
    const waiters = this.#tenants.get(tenant) ?? new Set();
    this.#tenants.set(tenant, waiters.add(waiter));
    return () => {
      if (waiters.delete(waiter) && waiters.size === 0) this.#tenants.delete(tenant);
    };
  }

  next(): Waiter {
    const [tenant, waiters] = this.#tenants.entries().next().value!;
    const waiter = waiters.values().next().value!;
    waiters.delete(waiter);
    this.#tenants.delete(tenant);
    if (waiters.size > 0) this.#tenants.set(tenant, waiters);
    return waiter;
  }
}

/** A fair semaphore. */
export class Slots {
  readonly #lines = { change: new Line(), poll: new Line() };
  #taken = 0;
  #changesInARow = 0;

  constructor(readonly size: number) {}

  tryTake(): Release | undefined {
    if (this.#taken >= this.size) return undefined;
    this.#taken++;
    let released = false;
    return () => {
      if (released) return;
      released = true;
      this.#taken--;
      this.#serve();
    };
  }

  /** `grant` may be called before this returns. Returns what leaves the line. */
  wait(urgency: Urgency, tenant: string, grant: Waiter["grant"]): () => void {
    const leave = this.#lines[urgency].join(tenant, { grant });
    this.#serve();
    return leave;
  }

  #serve(): void {
    const { change, poll } = this.#lines;
    while (this.#taken < this.size && !(change.isEmpty && poll.isEmpty)) {
      const pollsTurn = change.isEmpty || (!poll.isEmpty && this.#changesInARow >= CHANGES_PER_POLL);
      this.#changesInARow = pollsTurn || poll.isEmpty ? 0 : this.#changesInARow + 1;
      (pollsTurn ? poll : change).next().grant(this.tryTake()!);
    }
  }
}
