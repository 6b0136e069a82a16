import { copyFile, readFile, symlink } from "node:fs/promises";
import { join } from "node:path";
import { ensureComponent } from "../../../scripts/components.ts";
import { cached } from "../../../scripts/components/cache.ts";
import { runProgram } from "../../../scripts/components/programs.ts";
import { fingerprint } from "../../../src/base/digest.ts";
import type { Crossplane } from "./crossplane.ts";
import { ROOT } from "./objects.ts";

const PYTHON_PACKAGES = ["crossplane-function-sdk-python==0.15.1", "kcl-lib==0.13.2"];
const JAVASCRIPT_EXAMPLE = join(ROOT, "examples/compositions/javascript");

/** Serves a function that cannot be built from a registry through script_functions.py. */
export async function runStandIn(crossplane: Crossplane, name: string): Promise<void> {
  const python = await runProgram("python3", ["--version"]);
  const libraries = await cached(
    `python-functions-${fingerprint(python, ...PYTHON_PACKAGES)}`,
    async (draft) => {
      await runProgram("python3", ["-m", "pip", "install", "--quiet", "--target", draft, ...PYTHON_PACKAGES]);
    },
  );
  const server = ["python3", join(import.meta.dirname, "script_functions.py")];
  if (name === "function-cue") server.push("--cue", await ensureComponent("cue"));
  await crossplane.serveFunction(name, "env", [`PYTHONPATH=${libraries}`, ...server]);
}

/** Runs the example's own function, on the SDK that its package.json names. */
export async function runJavaScriptFunction(crossplane: Crossplane): Promise<void> {
  const manifest = join(JAVASCRIPT_EXAMPLE, "package.json");
  const installed = await cached(
    `javascript-function-${fingerprint(await readFile(manifest, "utf8"))}`,
    async (draft) => {
      await copyFile(manifest, join(draft, "package.json"));
      await runProgram("npm", ["install", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd: draft });
    },
  );
  const program = join(crossplane.directory, "function.mjs");
  await copyFile(join(JAVASCRIPT_EXAMPLE, "function.js"), program);
  await symlink(join(installed, "node_modules"), join(crossplane.directory, "node_modules"));
  const certificates = `--tls-server-certs-dir=${crossplane.serverCertificates}`;
  await crossplane.serveFunction("function-network", process.execPath, [program, certificates]);
}
