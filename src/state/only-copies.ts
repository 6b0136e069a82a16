import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ifPresent } from "../base/files.ts";
import { PRIVATE_DIRECTORY } from "../source/file-kinds.ts";
import { holdsResources, summarize } from "../terraform/state-file.ts";
import { Mirror, type MirrorOptions } from "./mirror.ts";

const SKIPPED = [".terraform", ".git", PRIVATE_DIRECTORY];

async function* stateFilesIn(directory: string): AsyncGenerator<string> {
  for (const entry of (await ifPresent(readdir(directory, { withFileTypes: true }))) ?? []) {
    const path = join(directory, entry.name);
    if (entry.isDirectory() && !SKIPPED.includes(entry.name)) yield* stateFilesIn(path);
    else if (entry.isFile() && entry.name.endsWith(".tfstate")) yield path;
  }
}

/** The state files in a Workspace's directory that hold resources, or may, and that the store lacks. */
export async function stateFilesOnlyIn(options: MirrorOptions): Promise<string[]> {
  const mirror = await Mirror.onDisk(options);
  const candidates = new Set(mirror ? [mirror.file] : []);
  for await (const path of stateFilesIn(options.root)) candidates.add(path);
  if (await mirror?.isStored()) candidates.delete(mirror!.file);

  const only: string[] = [];
  for (const path of candidates) {
    const content = await ifPresent(readFile(path));
    const state = content && summarize(content);
    if (content?.length && (!state || holdsResources(state))) only.push(path);
  }
  return only;
}
