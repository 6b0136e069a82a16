import { join } from "node:path";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { temporaryDirectory } from "../../scripts/cluster.ts";
import { parseJson } from "../../src/base/json.ts";
import { createChangeLog } from "../../src/controller/change-log.ts";
import { startChangeLogServer } from "../support/change-log-server.ts";

const workspace = (varmap = {}) => ({
  apiVersion: "tf.m.upbound.io/v1beta1",
  kind: "Workspace",
  metadata: { name: "db", namespace: "team", annotations: { "crossplane.io/external-name": "db-prod" } },
  spec: { forProvider: { varmap } },
});

async function setUp(options = {}) {
  const directory = await temporaryDirectory();
  const socketPath = join(directory.path, "changes.sock");
  const warnings = [];
  const log = pino({}, { write: (line) => warnings.push(JSON.parse(line).msg) });
  const changeLog = createChangeLog({ socketPath, provider: "provider-terraform:v1", log, ...options });
  onTestFinished(() => (changeLog.close(), directory.release()));
  const listen = async (manner) => {
    const server = await startChangeLogServer(socketPath, manner);
    onTestFinished(server.stop);
    return server;
  };
  return { changeLog, warnings, listen, socketPath };
}

test("each operation arrives with the resource's identity, and a failed one with its error", async () => {
  const { changeLog, warnings, listen } = await setUp();
  const { entries } = await listen();
  const before = Date.now();
  await changeLog.send({ operation: "create", resource: workspace() });
  await changeLog.send({ operation: "update", resource: workspace(), error: "cannot apply: größe" });
  await changeLog.send({ operation: "delete", resource: workspace() });

  expect(warnings).toEqual([]);
  expect(entries.map(({ operation, errorMessage }) => [operation, errorMessage])).toEqual([
    ["OPERATION_TYPE_CREATE", undefined],
    ["OPERATION_TYPE_UPDATE", "cannot apply: größe"],
    ["OPERATION_TYPE_DELETE", undefined],
  ]);
  expect(entries[0]).toMatchObject({
    provider: "provider-terraform:v1",
    apiVersion: "tf.m.upbound.io/v1beta1",
    kind: "Workspace",
    name: "db",
    externalName: "db-prod",
  });
  const { seconds, nanos = 0 } = entries[0].timestamp;
  expect(seconds * 1000 + nanos / 1e6).toSatisfy((time) => before <= time && time <= Date.now());
});

test("the snapshot is the resource at the time of the call, with every kind of value", async () => {
  const { changeLog, listen } = await setUp();
  const { entries } = await listen();
  const values = { none: null, zero: 0, no: false, blank: "", list: [[], {}, 1.5, "日本"] };
  const resource = workspace({ ...values, absent: undefined, big: parseJson("12345678901234567890123") });
  const sent = changeLog.send({ operation: "create", resource });
  resource.metadata.name = "changed";
  await sent;
  expect(entries[0].snapshot).toStrictEqual(workspace({ ...values, big: "12345678901234567890123" }));
});

test("an entry waits for a sidecar that is starting again", async () => {
  const { changeLog, listen } = await setUp();
  const first = await listen();
  await changeLog.send({ operation: "create", resource: workspace() });
  await first.drain();
  const sent = changeLog.send({ operation: "update", resource: workspace() });
  const { entries } = await listen();
  await sent;
  expect(entries.map(({ operation }) => operation)).toEqual(["OPERATION_TYPE_UPDATE"]);
});

test.each(["absent", "silent"])("a sidecar that is %s costs only a warning", async (state) => {
  const { changeLog, warnings, listen, socketPath } = await setUp({ timeoutMs: 200 });
  if (state === "silent") await listen({ silent: true });
  await changeLog.send({ operation: "create", resource: workspace() });
  expect(warnings).toEqual([expect.stringContaining(`entry to ${socketPath}: DEADLINE_EXCEEDED`)]);
});

test("nothing is sent after close", async () => {
  const { changeLog, warnings, listen } = await setUp();
  const { entries } = await listen();
  changeLog.close();
  await changeLog.send({ operation: "create", resource: workspace() });
  expect(entries).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining("the provider is stopping")]);
});
