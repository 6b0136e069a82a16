import { copyFile, cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProgram } from "./programs.ts";

/** A change to one file of a pinned module. */
export interface Edit {
  module: string;
  file: string;
  from: string;
  to: string;
}

export type RunGo = (...args: string[]) => Promise<string>;

/** Copies `part` of a pinned module's source out of Go's read-only cache. */
export async function copyFromModule(go: RunGo, module: string, part: string, target: string): Promise<void> {
  const { Dir } = JSON.parse(await go("mod", "download", "-json", module)) as { Dir: string };
  await cp(join(Dir, part), target, { recursive: true });
  await runProgram("chmod", ["-R", "u+w", target]);
}

/** Makes, in `scratch`, a go.mod like the one in `pins` that uses an edited copy of a module. Returns its path. */
export async function editedModfile(go: RunGo, pins: string, edit: Edit, scratch: string): Promise<string> {
  const copy = join(scratch, "source");
  await copyFromModule(go, edit.module, ".", copy);
  const original = await readFile(join(copy, edit.file), "utf8");
  if (!original.includes(edit.from)) throw new Error(`${edit.file} of ${edit.module} lacks ${edit.from}`);
  await writeFile(join(copy, edit.file), original.replaceAll(edit.from, edit.to));
  for (const name of ["go.mod", "go.sum"]) await copyFile(join(pins, name), join(scratch, name));
  const modfile = join(scratch, "go.mod");
  await go("mod", "edit", `-replace=${edit.module}=${copy}`, modfile);
  return modfile;
}
