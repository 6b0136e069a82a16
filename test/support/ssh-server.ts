import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePortPair } from "../../scripts/cluster/ports.ts";
import { ensureComponent } from "../../scripts/components.ts";

export interface SshServer {
  port: number;
  user: string;
  /** The private key that the server accepts. */
  key: string;
  /** A private key that it does not. */
  otherKey: string;
  knownHosts: string;
  /** Names another key for this server. */
  wrongKnownHosts: string;
  /** The ssh:// URL of a repository on this machine's disk, such as a git server's `repository.path`. */
  urlOf(path: string): string;
  stop(): Promise<void>;
}

async function makeKey(path: string) {
  await promisify(execFile)("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "", "-f", path]);
  return { secret: await readFile(path, "utf8"), public: await readFile(`${path}.pub`, "utf8") };
}

/** Sshd cannot choose a port itself, so another program may take the free one first. */
async function listen(sshd: string, config: string, triesLeft = 5) {
  const [port] = await freePortPair();
  const child = spawn(sshd, ["-D", "-e", "-f", config, "-p", String(port)], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  let log = "";
  const isListening = await new Promise<boolean>((resolve, reject) => {
    child.on("error", reject).on("close", () => resolve(false));
    child.stderr.on("data", (text) => (log += text).includes("Server listening") && resolve(true));
  });
  if (isListening) return { port, child };
  if (triesLeft > 0 && log.includes("already in use")) return listen(sshd, config, triesLeft - 1);
  throw new Error(`cannot start sshd: ${log}`);
}

/** A real sshd on loopback that serves git, and nothing else, to the current user. */
export async function startSshServer(): Promise<SshServer> {
  const sshd = await ensureComponent("sshd");
  const root = await mkdtemp(join(tmpdir(), "ssh-server-"));
  const [host, client, other] = await Promise.all(
    ["host", "client", "other"].map((name) => makeKey(join(root, name))),
  );
  const config = [
    "ListenAddress 127.0.0.1",
    `HostKey ${root}/host`,
    `AuthorizedKeysFile ${root}/client.pub`,
    "PidFile none",
    "StrictModes no",
    "PasswordAuthentication no",
    "KbdInteractiveAuthentication no",
    "DisableForwarding yes",
    "PermitUserRC no",
    // An empty home keeps the user's shell start-up files out of it.
    `SetEnv HOME=${root}`,
    "AcceptEnv GIT_PROTOCOL",
    'ForceCommand git shell -c "$SSH_ORIGINAL_COMMAND"',
  ];
  await writeFile(join(root, "config"), `${config.join("\n")}\n`);
  const { port, child } = await listen(sshd, join(root, "config"));
  const user = userInfo().username;
  return {
    port,
    user,
    key: client!.secret,
    otherKey: other!.secret,
    knownHosts: `[127.0.0.1]:${port} ${host!.public}`,
    wrongKnownHosts: `[127.0.0.1]:${port} ${other!.public}`,
    urlOf: (path) => `ssh://${user}@127.0.0.1:${port}${path}`,
    async stop() {
      const exited = once(child, "exit");
      if (child.kill()) await exited;
      await rm(root, { recursive: true, force: true });
    },
  };
}
