import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { load } from "@grpc/proto-loader";

/**
 * A secret store plugin on loopback that asks for a client certificate. A "merging" one acts like Crossplane's
 * Vault plugin: it merges keys, deletes only whole entries, and answers for an absent entry with an empty one.
 * A "replacing" one replaces entries, and answers NOT_FOUND.
 */
export async function startStorePlugin(tlsDirectory: string, manner: "merging" | "replacing" = "merging") {
  const definition = await load(join(import.meta.dirname, "store-plugin.proto"), { defaults: true });
  const read = (name: string) => readFile(join(tlsDirectory, name));
  const pair = { private_key: await read("tls.key"), cert_chain: await read("tls.crt") };
  const entries = new Map<string, { metadata: Record<string, string>; data: Record<string, Buffer> }>();
  const calls = [];
  /** With `refuse`, ApplySecret fails with the text that it returns. */
  const faults: { refuse?: (secret) => string } = {};

  const methods = {
    GetSecret({ scopedName }, answer) {
      if (manner === "replacing" && !entries.has(scopedName)) return answer({ code: status.NOT_FOUND });
      answer(null, { secret: { scopedName, ...entries.get(scopedName) } });
    },
    ApplySecret({ scopedName, metadata, data }, answer) {
      if (faults.refuse) return answer({ code: status.INVALID_ARGUMENT, details: faults.refuse({ data }) });
      const kept = manner === "merging" ? entries.get(scopedName)?.data : {};
      entries.set(scopedName, { metadata, data: { ...kept, ...data } });
      answer(null, { changed: true });
    },
    DeleteKeys({ scopedName }, answer) {
      entries.delete(scopedName);
      answer(null, {});
    },
  };
  const handlers = Object.entries(methods).map(([method, handle]) => [
    method,
    ({ request }, answer) => {
      calls.push({ method, ...request });
      handle(request.secret, answer);
    },
  ]);

  const server = new Server();
  server.addService(
    definition["ess.proto.v1alpha1.ExternalSecretStorePluginService"],
    Object.fromEntries(handlers),
  );
  const credentials = ServerCredentials.createSsl(await read("ca.crt"), [pair], true);
  const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", credentials);
  return { endpoint: `localhost:${port}`, entries, calls, faults, stop: () => server.forceShutdown() };
}
