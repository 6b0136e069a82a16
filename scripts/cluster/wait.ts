import { formatDuration } from "../../src/base/duration.ts";
import { pause } from "../../src/base/waiting.ts";

const PATIENCE_MS = 150_000;

/** Polls until `check` holds. An error from it means "not yet", and the last one is the cause of a timeout. */
export async function waitFor(
  what: string,
  check: () => Promise<boolean>,
  signal?: AbortSignal,
): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  let cause: unknown;
  while (Date.now() < deadline) {
    signal?.throwIfAborted();
    try {
      if (await check()) return;
      cause = undefined;
    } catch (error) {
      cause = error;
    }
    await pause(100, signal);
  }
  throw new Error(`waited ${formatDuration(PATIENCE_MS)} in vain for ${what}`, { cause });
}
