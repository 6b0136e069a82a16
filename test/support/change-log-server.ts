import { join } from "node:path";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { load } from "@grpc/proto-loader";

function fromStruct({ fields = {} }) {
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, fromValue(value)]));
}

function fromValue(value) {
  if (value.kind === "nullValue") return null;
  if (value.kind === "structValue") return fromStruct(value.structValue);
  if (value.kind === "listValue") return (value.listValue.values ?? []).map(fromValue);
  return value[value.kind];
}

/** Collects change log entries on a Unix socket, with their snapshots as plain JSON. A silent one never answers. */
export async function startChangeLogServer(socketPath: string, { silent = false } = {}) {
  const options = { enums: String, longs: Number, oneofs: true };
  const definition = await load(join(import.meta.dirname, "change-log-server.proto"), options);
  const entries = [];
  const server = new Server();
  server.addService(definition["changelogs.proto.v1alpha1.ChangeLogService"], {
    SendChangeLog({ request: { entry } }, answer) {
      entries.push({ ...entry, snapshot: fromStruct(entry.snapshot) });
      if (!silent) answer(null, {});
    },
  });
  await promisify(server.bindAsync.bind(server))(`unix:${socketPath}`, ServerCredentials.createInsecure());
  return { entries, drain: promisify(server.tryShutdown.bind(server)), stop: () => server.forceShutdown() };
}
