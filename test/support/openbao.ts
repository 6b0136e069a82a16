import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import * as https from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { temporaryDirectory } from "../../scripts/cluster.ts";
import { startDaemon } from "../../scripts/cluster/daemon.ts";
import { freePortPair } from "../../scripts/cluster/ports.ts";
import { ensureComponent } from "../../scripts/components.ts";

/** A real OpenBao with TLS on loopback. It has KV v1 at "kv1" and KV v2 at "kv2". */
export async function startOpenBao() {
  const program = await ensureComponent("bao");
  const directory = await temporaryDirectory();
  const [port] = await freePortPair();
  const url = `https://127.0.0.1:${port}`;
  const rootToken = randomUUID();
  const caFile = join(directory.path, "vault-ca.pem");
  const daemon = await startDaemon(
    program,
    [
      ...["server", "-dev-tls", "-dev-no-store-token"],
      ...[`-dev-tls-cert-dir=${directory.path}`, `-dev-listen-address=127.0.0.1:${port}`],
    ],
    {
      logFile: join(directory.path, "bao.log"),
      env: { HOME: directory.path, BAO_DEV_ROOT_TOKEN_ID: rootToken },
    },
  );
  /** The answer's JSON. Reading what is not there gives undefined. */
  async function request(method: string, path: string, body?: object) {
    const options = {
      method,
      agent: false,
      ca: await readFile(caFile),
      headers: { "x-vault-token": rootToken },
    };
    const outgoing = https.request(`${url}/v1/${path}`, options).end(body && JSON.stringify(body));
    const [response] = await once(outgoing, "response");
    const answer = await text(response);
    if (method === "GET" && response.statusCode === 404) return undefined;
    if (response.statusCode >= 300)
      throw new Error(`${method} ${path} got ${response.statusCode}: ${answer}`);
    return JSON.parse(answer || "{}");
  }
  const read = async (path: string) => (await request("GET", path))?.data;

  await daemon.waitUntil("OpenBao", async () => "secret/" in (await read("sys/mounts")));
  for (const version of ["1", "2"]) {
    await request("POST", `sys/mounts/kv${version}`, { type: "kv", options: { version } });
  }
  await daemon.waitUntil("the KV v2 engine", () => request("POST", "kv2/config", {}).then(() => true));

  return {
    url,
    caFile,
    rootToken,
    request,
    read,
    /** A token with these capabilities, by path. */
    async tokenFor(rights: Record<string, string[]>): Promise<string> {
      const name = randomUUID();
      const path = Object.fromEntries(
        Object.entries(rights).map(([at, capabilities]) => [at, { capabilities }]),
      );
      await request("PUT", `sys/policies/acl/${name}`, { policy: JSON.stringify({ path }) });
      return (await request("POST", "auth/token/create", { policies: [name] })).auth.client_token;
    },
    async stop() {
      await daemon.stop();
      await directory.release();
    },
  };
}
