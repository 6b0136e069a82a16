import { join } from "node:path";
import { readIfPresent, writeAtomically } from "../../base/files.ts";

/** What a dependency lock file says of one plugin. */
export interface Pin {
  /** `host/namespace/type` */
  address: string;
  version: string;
  hashes: string[];
}

const STRING_OR_COMMENT = /("[^"\n]*")|(?:#|\/\/).*|\/\*[^]*?(?:\*\/|$)/g;
const BLOCK = /\bprovider\s+"([^"]+)"\s*\{[^{}]*\}/g;

/** Blanks out comments, and keeps every offset. */
export function withoutComments(hcl: string): string {
  return hcl.replace(STRING_OR_COMMENT, (match, string?: string) => string ?? " ".repeat(match.length));
}

/** The text of a `.terraform.lock.hcl`. An edit leaves the rest as it was written. */
export class LockFile {
  readonly text: string;
  readonly #blocks: { pin: Pin; start: number; code: string }[];

  constructor(text: string) {
    this.text = text;
    this.#blocks = [...withoutComments(text).matchAll(BLOCK)].map(({ 0: code, 1: address, index }) => ({
      pin: {
        address: address!,
        version: /\bversion\s*=\s*"([^"]*)"/.exec(code)?.[1] ?? "",
        hashes: [...code.matchAll(/"((?:h\d+|zh):[^"]+)"/g)].map((match) => match[1]!).sort(),
      },
      start: index,
      code,
    }));
  }

  /** A missing file pins nothing. */
  static async read(directory: string): Promise<LockFile> {
    return new LockFile((await readIfPresent(join(directory, ".terraform.lock.hcl")))?.toString() ?? "");
  }

  write(directory: string): Promise<void> {
    return writeAtomically(join(directory, ".terraform.lock.hcl"), this.text);
  }

  get pins(): Pin[] {
    return this.#blocks.map(({ pin }) => pin);
  }

  pinOf(plugin: { address: string; version: string }): Pin | undefined {
    return this.pins.find(({ address, version }) => address === plugin.address && version === plugin.version);
  }

  without(address: string): LockFile {
    const block = this.#blocks.find(({ pin }) => pin.address === address);
    return block ? this.#splice(block.start, block.code.length, "") : this;
  }

  withHash(address: string, hash: string): LockFile {
    const block = this.#blocks.find(({ pin }) => pin.address === address);
    const list = block && /\bhashes\s*=\s*\[/.exec(block.code);
    return list ? this.#splice(block.start + list.index + list[0].length, 0, `\n    "${hash}",`) : this;
  }

  #splice(start: number, length: number, insert: string): LockFile {
    return new LockFile(this.text.slice(0, start) + insert + this.text.slice(start + length));
  }
}

/** The plugins whose pinned version an init refused, because the module's constraint excludes it. */
export function outdatedPins(diagnostics: string): string[] {
  const unwrapped = diagnostics.replace(/[\s│]+/g, " ");
  const refusals = unwrapped.matchAll(/locked provider (\S+) \S+ does not match configured version/g);
  return [...refusals].map((match) => match[1]!);
}
