import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { stringify } from "yaml";
import { call } from "../../../scripts/cluster/client.ts";
import { startDaemon } from "../../../scripts/cluster/daemon.ts";
import { freePortPair } from "../../../scripts/cluster/ports.ts";
import { cached } from "../../../scripts/components/cache.ts";
import { runProgram } from "../../../scripts/components/programs.ts";

/** Unpacks Debian's package, since installing it would start a service. */
async function unpackRegistry(cwd: string): Promise<void> {
  await runProgram("apt-get", ["update"]);
  await runProgram("apt-get", ["download", "docker-registry"], { cwd });
  await runProgram("dpkg", ["-x", ...(await readdir(cwd)), "."], { cwd });
}

/** A real image registry on loopback, with its data in `directory`. */
export async function startRegistry(directory: string) {
  const program = join(await cached("docker-registry", unpackRegistry), "usr/bin/docker-registry");
  const host = `127.0.0.1:${(await freePortPair())[0]}`;
  const config = join(directory, "config.yaml");
  await writeFile(
    config,
    stringify({ version: 0.1, storage: { filesystem: { rootdirectory: directory } }, http: { addr: host } }),
  );
  const daemon = await startDaemon(program, ["serve", config], { logFile: join(directory, "registry.log") });
  await daemon.waitUntil("the registry to answer", () =>
    call({ url: `http://${host}` }, "/v2/").then(Boolean),
  );
  return { host, stop: () => daemon.stop() };
}
