import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { findProgram, runProgram } from "./programs.ts";

interface GoTool {
  /** The directory beside this file whose go.mod and go.sum pin the tool. */
  module: string;
  package: string;
  /** String variables for the linker to set. */
  variables?: Record<string, string>;
}

/** A Go that can build the module. Go itself fetches a newer toolchain unless it is told not to. */
async function findGo(directory: string): Promise<string> {
  const needed = /^go (\S+)/m.exec(await readFile(join(directory, "go.mod"), "utf8"))![1]!;
  const go = await findProgram("go");
  if (!go) throw new Error(`building it needs Go ${needed} or later, and there is no go on PATH`);
  const env = { GOTOOLCHAIN: "local" };
  const [version = "", toolchain = ""] = await Promise.all([
    runProgram(go, ["version"], { env }).then((line) => /go(\d+(\.\d+)+)/.exec(line)?.[1]),
    runProgram(go, ["env", "GOTOOLCHAIN"]),
  ]);
  const tooOld = version !== "" && version.localeCompare(needed, "en", { numeric: true }) < 0;
  if (tooOld && ["", "local"].includes(toolchain)) {
    throw new Error(`building it needs Go ${needed} or later, and ${go} is ${version}`);
  }
  return go;
}

export function goTool(tool: GoTool): (target: string) => Promise<void> {
  return async (target) => {
    const cwd = join(import.meta.dirname, tool.module);
    const variables = Object.entries(tool.variables ?? {}).map(([name, value]) => `-X ${name}=${value}`);
    const ldflags = ["-s", "-w", ...variables].join(" ");
    const args = ["build", "-buildvcs=false", "-ldflags", ldflags, "-o", target, tool.package];
    await runProgram(await findGo(cwd), args, { cwd, env: { CGO_ENABLED: "0", GOWORK: "off" } });
  };
}
