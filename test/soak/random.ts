import { createHash } from "node:crypto";

/** Numbers from 0 to below 1 that depend only on the arguments, so each user of one seed has its own series. */
export function seeded(...seed) {
  let drawn = 0;
  const next = () => createHash("sha256").update(`${seed} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return { next, pick: (choices) => choices[Math.floor(next() * choices.length)] };
}
