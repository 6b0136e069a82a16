import { mkdir, readdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { remove } from "../../src/base/files.ts";
import { findProgram, runProgram, searchPath } from "./programs.ts";

// From OpenSSH 9.8 on, sshd hands each connection to further programs, by absolute path.
const LAUNCHER = `#!/bin/sh
root=$(cd "$(dirname "$0")/root" && pwd)
for directory in "$root"/lib/*-linux-* "$root"/usr/lib/*-linux-*; do
  LD_LIBRARY_PATH=$directory\${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
done
export LD_LIBRARY_PATH
parts=$root/usr/lib/openssh
[ -x "$parts/sshd-session" ] && set -- -o "SshdSessionPath=$parts/sshd-session" "$@"
[ -x "$parts/sshd-auth" ] && set -- -o "SshdAuthPath=$parts/sshd-auth" "$@"
exec "$root/usr/sbin/sshd" "$@"
`;

/** Fetches the server and the libraries that this machine lacks, with package lists of its own: no root needed. */
async function downloadPackages(apt: string, cwd: string): Promise<string[]> {
  await mkdir(join(cwd, "lists/partial"), { recursive: true });
  await mkdir(join(cwd, "cache/archives/partial"), { recursive: true });
  const own = ["-o", `Dir::State::Lists=${join(cwd, "lists")}`, "-o", `Dir::Cache=${join(cwd, "cache")}`];
  const run = (...args: string[]) => runProgram(apt, [...own, ...args], { cwd, env: { LC_ALL: "C" } });
  await run("update");
  const plan = await run("install", "--simulate", "--no-install-recommends", "openssh-server");
  const libraries = [...plan.matchAll(/^Inst (lib\S+)/gm)].map((match) => match[1]!);
  await run("download", "openssh-server", ...libraries);
  return (await readdir(cwd)).filter((name) => name.endsWith(".deb")).map((name) => join(cwd, name));
}

/** Unpacks the distribution's OpenSSH server beside `target`. Nothing is installed and no service starts. */
export async function unpackSshd(target: string): Promise<void> {
  const [apt, dpkg] = await Promise.all([findProgram("apt-get"), findProgram("dpkg")]);
  if (!apt || !dpkg) throw new Error("install the OpenSSH server; its service need not run");
  const downloads = join(dirname(target), "downloads");
  for (const archive of await downloadPackages(apt, downloads)) {
    await runProgram(dpkg, ["-x", archive, join(dirname(target), "root")]);
  }
  await remove(downloads);
  await writeFile(target, LAUNCHER, { mode: 0o755 });
}

/** Run by root, sshd refuses to start without an account and an empty directory to drop its privileges to. */
export async function prepareSshd(): Promise<void> {
  if (process.platform !== "linux" || process.getuid?.() !== 0) return;
  await mkdir("/run/sshd", { recursive: true, mode: 0o755 });
  const hasAccount = () => runProgram("id", ["sshd"]).then(Boolean, () => false);
  if (await hasAccount()) return;
  const useradd = await findProgram("useradd", [...searchPath(), "/usr/sbin"]);
  if (!useradd) throw new Error("run by root, it needs a system account named sshd");
  console.error("Adding the locked system account sshd, which sshd needs when root runs it");
  const account = ["--system", "--no-create-home", "--home-dir=/run/sshd", "--shell=/usr/sbin/nologin"];
  await runProgram(useradd, [...account, "sshd"]).catch(async (error) => {
    if (!(await hasAccount())) throw error;
  });
}
