import { Annotation } from "../api/annotations.ts";
import type { Managed } from "../api/workspace.ts";
import { parseDuration } from "../base/duration.ts";

const SHORTEST_POLL_MS = 100;
const WIDEST_SPREAD_MS = 1000;

export interface Timing {
  pollMs: number;
  pollJitterMs: number;
  timeoutMs: number;
  /** How long interrupted work has to come to rest. */
  graceMs: number;
}

/** The resource's own, or else the provider's. */
export function pollIntervalOf(resource: Managed, { pollMs }: Pick<Timing, "pollMs">): number {
  const own = parseDuration(resource.metadata.annotations?.[Annotation.pollInterval] ?? "") ?? 0;
  return own > 0 ? own : pollMs;
}

/** The interval, give or take the jitter. Jitter never takes more than half of it. */
export function pollDelay(resource: Managed, timing: Timing, random = Math.random()): number {
  const interval = pollIntervalOf(resource, timing);
  return Math.max(
    interval + (random * 2 - 1) * Math.min(timing.pollJitterMs, interval / 2),
    SHORTEST_POLL_MS,
  );
}

/** The delays of the first polls after a restart or a handover: a second apart, and all within one interval. */
export function spreadPolls(count: number, { pollMs }: Timing): () => number {
  const step = Math.min(WIDEST_SPREAD_MS, pollMs / count);
  let given = 0;
  return () => step * given++;
}
