import { shorten } from "../../base/text.ts";

export type EngineName = "Terraform" | "OpenTofu";

export interface Engine {
  name: EngineName;
  version: string;
  /** Absolute. */
  path: string;
  /** Changes when the binary does. */
  id: string;
}

/** One version of an engine. The version has passed `exactVersion`. */
export interface Release {
  name: EngineName;
  version: string;
}

export const COMMANDS: Record<EngineName, string> = { Terraform: "terraform", OpenTofu: "tofu" };

const VERSION = /^v?(\d{1,4}\.\d{1,4}\.\d{1,4}(?:-[0-9a-z]{1,24}(?:[.-][0-9a-z]{1,24}){0,3})?)$/;

/** A version as releases spell it, which is safe as one segment of a path or URL. */
export function exactVersion(text: string): string {
  const version = VERSION.exec(text.trim())?.[1];
  if (version !== undefined) return version;
  throw new Error(
    `cannot use engine version ${JSON.stringify(shorten(text, 60))}: give one exact version, such as 1.11.4`,
  );
}

/** Compares major, minor and patch. A pre-release counts as its release. */
export function isOlder(version: string, than: string): boolean {
  const numbers = (text: string): string => text.replace(/[-+].*/, "");
  return numbers(version).localeCompare(numbers(than), "en", { numeric: true }) < 0;
}
