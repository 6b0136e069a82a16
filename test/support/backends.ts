import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { LEASES, SECRETS } from "../../src/kube/types.ts";

let suffixes = 0;

/** Terraform's own kubernetes backend, in the world's cluster. */
export function kubernetesBackend(world, suffix = `state${++suffixes}`) {
  const settings = `secret_suffix = "${suffix}"\nconfig_path = "${world.cluster.kubeconfig}"\n`;
  const secretOf = (workspace) => ({ namespace: "default", name: `tfstate-${workspace}-${suffix}` });
  return {
    settings,
    secretOf,
    configuration: `terraform {\nbackend "kubernetes" {\n${settings}}\n}\n`,
    async state(workspace) {
      const secret = await world.client.get(SECRETS, secretOf(workspace));
      return secret && JSON.parse(gunzipSync(Buffer.from(secret.data.tfstate, "base64")));
    },
    write(workspace, state) {
      const tfstate = gzipSync(JSON.stringify(state)).toString("base64");
      return world.client.patch(SECRETS, secretOf(workspace), { data: { tfstate } });
    },
    /** The id of the lock, if it is held. */
    async lock(workspace) {
      const lease = await world.client.get(LEASES, {
        namespace: "default",
        name: `lock-${secretOf(workspace).name}`,
      });
      return lease?.spec.holderIdentity || undefined;
    },
  };
}

/**
 * A server for the http backend, which has only the workspace `default`. It ends with the test. `lock` is the
 * holder's JSON. As on many real servers, an UNLOCK frees it whatever id it names, unless `checksUnlockId`.
 */
export async function httpBackend() {
  const backend = { state: undefined, refusesWrites: false, lock: undefined, checksUnlockId: false };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const login = atob(request.headers.authorization?.slice("Basic ".length) ?? "");
    if (backend.password && login !== `me:${backend.password}`) return response.writeHead(401).end();
    if (request.method === "GET") return response.writeHead(backend.state ? 200 : 404).end(backend.state);
    if (request.method === "LOCK") {
      if (backend.lock) return response.writeHead(423).end(backend.lock);
      backend.lock = body;
      return response.end();
    }
    if (request.method === "UNLOCK") {
      if (backend.checksUnlockId && !body.includes(backend.lockId())) return response.writeHead(409).end();
      backend.lock = undefined;
      return response.end();
    }
    if (!backend.refusesWrites) backend.state = body;
    response.writeHead(backend.refusesWrites ? 403 : 200).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const address = `http://127.0.0.1:${server.address().port}/state`;
  const block = (...names) =>
    `terraform {\nbackend "http" {\n${names.map((name) => `${name} = "${address}"\n`).join("")}}\n}\n`;
  return Object.assign(backend, {
    address,
    configuration: block("address"),
    withLocking: block("address", "lock_address", "unlock_address"),
    lockId: () => JSON.parse(backend.lock).ID,
  });
}
