import { mkdir, readlink, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ifPresent, isInside, remove, statIfPresent } from "../../base/files.ts";
import type { LockFile } from "./lock-file.ts";
import { listPackages, type Package, placeIn } from "./packages.ts";

/** What the links under a directory in the engines' layout point at. */
export async function linkTargets(directory: string): Promise<string[]> {
  const links = (await listPackages(directory)).filter(({ isLink }) => isLink);
  const targets = await Promise.all(links.map(({ path }) => ifPresent(readlink(path))));
  return targets.filter((target) => target !== undefined);
}

/**
 * The cache directory that one Workspace's engine sees: links to shared packages, and room for downloads.
 * The engine links `.terraform/providers` to it, so between inits it tells which packages are in use.
 */
export class PrivateCache {
  readonly directory: string;
  readonly #installed: string;

  constructor(directory: string, runDirectory: string) {
    this.directory = directory;
    this.#installed = join(runDirectory, ".terraform", "providers");
  }

  /** Starts afresh, without whatever a killed init left. */
  async fill(packages: Package[]): Promise<void> {
    await remove(this.directory);
    await mkdir(this.directory, { recursive: true, mode: 0o700 });
    await Promise.all(packages.map((shared) => this.link(shared)));
    await this.#uninstall(async (target) => !(await statIfPresent(target)));
  }

  async link(shared: Package): Promise<void> {
    const place = placeIn(this.directory, shared);
    await mkdir(dirname(place), { recursive: true });
    await symlink(shared.path, place);
  }

  /** The engine links a download only once it is verified and unpacked, also in an init that then fails. */
  async finishedDownloads(initSucceeded: boolean): Promise<Package[]> {
    const downloads = (await listPackages(this.directory)).filter(({ isLink }) => !isLink);
    if (initSucceeded || downloads.length === 0) return downloads;
    const linked = await linkTargets(this.#installed);
    return downloads.filter(({ path }) => linked.includes(path));
  }

  /** Drops unfinished downloads, and the links that the lock file has no use for. */
  async prune(lock: LockFile): Promise<void> {
    for (const entry of await listPackages(this.directory)) {
      if (!entry.isLink || !lock.pinOf(entry)) await remove(entry.path);
    }
    await this.#uninstall(async (target) => !(await statIfPresent(target)));
  }

  /** Without a cache, the engine would unpack through any link that is left, into the shared directory. */
  async detach(sharedDirectory: string): Promise<void> {
    await this.#uninstall((target) => isInside(this.directory, target) || isInside(sharedDirectory, target));
    await remove(this.directory);
  }

  async #uninstall(applies: (target: string) => boolean | Promise<boolean>): Promise<void> {
    for (const { path, isLink } of await listPackages(this.#installed)) {
      if (isLink && (await applies(await readlink(path)))) await remove(path);
    }
  }
}
