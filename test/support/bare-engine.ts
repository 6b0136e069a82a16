import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { ensureComponent } from "../../scripts/components.ts";
import { ENGINE_ENV } from "./provider-process.ts";

/** Terraform as a person or the Go provider runs it, in a directory with these files. */
export async function bareEngine(directory, files, component = "terraform") {
  mkdirSync(directory, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
  const program = await ensureComponent(component);
  return (...args) => execa(program, args, { cwd: directory, env: ENGINE_ENV });
}
