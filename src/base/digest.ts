import { createHash } from "node:crypto";

export function sha256(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

/** A short name for a list of JSON values. */
export function fingerprint(...parts: unknown[]): string {
  return sha256(JSON.stringify(parts)).slice(0, 32);
}
