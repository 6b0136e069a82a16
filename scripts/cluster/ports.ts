import { randomInt } from "node:crypto";
import { createServer } from "node:net";

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(false));
    server.listen(port, "127.0.0.1", () => server.close(() => resolve(true)));
  });
}

/**
 * A free even port and the one after it. Whoever listens on the first thereby keeps other callers off the
 * second. Both lie below the range that the system hands out, so the second stays free while its server is down.
 */
export async function freePortPair(): Promise<[number, number]> {
  for (let tries = 0; tries < 100; tries++) {
    const first = 2 * randomInt(10_000, 16_000);
    if ((await isFree(first)) && (await isFree(first + 1))) return [first, first + 1];
  }
  throw new Error("cannot find a free port on 127.0.0.1");
}
