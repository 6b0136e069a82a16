import { setTimeout as delay } from "node:timers/promises";

/** Polls until `check` gives something truthy, and returns that. `describe` says how things stood at a timeout. */
export async function until(
  what,
  check,
  { timeoutMs = Number(process.env.PATIENCE_MS ?? 90_000), describe = async () => "" } = {},
) {
  const deadline = Date.now() + timeoutMs;
  for (let cause; ; await delay(50)) {
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`waited in vain for ${what}\n${await describe()}`, { cause });
  }
}
