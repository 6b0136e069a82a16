// Builds the Crossplane package around a local image. Usage: xpkg <docker|podman|buildah> <image> <output>
import { cp } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { explain } from "../src/base/errors.ts";
import { temporaryDirectory } from "./cluster.ts";
import { ensureComponent } from "./components.ts";
import { runProgram } from "./components/programs.ts";

const ROOT = join(import.meta.dirname, "..");

function exportArguments(builder: string, image: string, archive: string): string[] {
  return basename(builder) === "buildah"
    ? ["push", image, `docker-archive:${archive}`]
    : ["save", "--output", archive, image];
}

async function buildPackage(builder: string, image: string, output: string, scratch: string): Promise<void> {
  const [root, archive] = [join(scratch, "package"), join(scratch, "image.tar")];
  await cp(join(ROOT, "package"), root, { recursive: true });
  await cp(join(ROOT, "crds"), join(root, "crds"), { recursive: true });
  await runProgram(builder, exportArguments(builder, image, archive));
  const options = [
    `--package-root=${root}`,
    `--embed-runtime-image-tarball=${archive}`,
    `--package-file=${resolve(output)}`,
  ];
  // Run in the checkout, the CLI would embed examples/ as well.
  await runProgram(await ensureComponent("crank"), ["xpkg", "build", ...options], { cwd: scratch });
}

const [builder = "", image = "", output = ""] = process.argv.slice(2);
const scratch = await temporaryDirectory();
try {
  await buildPackage(builder, image, output, scratch.path);
  console.log(`Built ${output}`);
} catch (error) {
  console.error(`cannot build the package: ${explain(error)}`);
  process.exitCode = 1;
} finally {
  await scratch.release();
}
