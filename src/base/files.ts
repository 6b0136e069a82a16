import { randomBytes } from "node:crypto";
import type { Stats } from "node:fs";
import { chmod, mkdir, open, readFile, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { hasCode } from "./errors.ts";

/** Turns "no such file" into undefined. */
export async function ifPresent<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

export function statIfPresent(path: string): Promise<Stats | undefined> {
  return ifPresent(stat(path));
}

/** One of our own records. A missing or cut-off one is undefined. */
export async function readRecord<T>(path: string): Promise<T | undefined> {
  const text = await ifPresent(readFile(path, "utf8"));
  try {
    return text === undefined ? undefined : (JSON.parse(text) as T);
  } catch {
    return undefined;
  }
}

/** Writes a 0600 file whole or not at all. A symbolic link at `path` is replaced, never followed. */
export async function writeAtomically(path: string, content: string | Uint8Array): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const draft = join(dirname(path), `.${randomBytes(6).toString("hex")}.draft`);
  try {
    const file = await open(draft, "wx", 0o600);
    await file.writeFile(content).finally(() => file.close());
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}

export async function writeIfChanged(path: string, content: string | Uint8Array): Promise<void> {
  const current = await ifPresent(readFile(path));
  if (!current?.equals(Buffer.from(content))) await writeAtomically(path, content);
}

/** For the files with secrets that an engine writes, readable by all. */
export async function makePrivate(...paths: string[]): Promise<void> {
  await Promise.all(paths.map((path) => ifPresent(chmod(path, 0o600))));
}

export function remove(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true, maxRetries: 3 });
}

/** Whether `path` is `root` or lies under it, going by the names alone. */
export function isInside(root: string, path: string): boolean {
  const way = relative(root, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

async function followLinks(path: string): Promise<string> {
  return (await ifPresent(realpath(path))) ?? join(await followLinks(dirname(path)), basename(path));
}

/** `path` under `root`, refused where its name or a symbolic link leads out. `what` names it in the error. */
export async function resolveInside(root: string, path: string, what: string): Promise<string> {
  const target = resolve(join(root, path));
  if (!isInside(root, target) || !isInside(await followLinks(root), await followLinks(target))) {
    throw new Error(`${what} leads out of the Workspace's directory`);
  }
  return target;
}
