import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startCluster } from "../../scripts/cluster.ts";
import { apply } from "../../scripts/cluster/client.ts";
import { asController } from "../../src/api/object.ts";
import { createPublisher } from "../../src/connection/index.ts";
import { SECRETS } from "../../src/kube/types.ts";
import {
  clientOf,
  CONNECTION,
  decoded,
  details,
  encoded,
  failureOf,
  OWNER,
  uniqueName,
  workspace,
} from "./fixtures.ts";

const methods = [];
let cluster, client, publisher;

beforeAll(async () => {
  cluster = await startCluster();
  client = clientOf(cluster, methods);
  publisher = createPublisher({ client });
});
afterAll(() => (client?.close(), cluster?.stop()));

function setUp(spec = {}) {
  const name = { namespace: "crossplane-system", name: uniqueName() };
  const resource = workspace({ writeConnectionSecretToRef: name, ...spec });
  return {
    name,
    resource,
    publish: (texts) => publisher.publish(resource, details(texts)),
    read: () => client.get(SECRETS, name),
    plant: (type, metadata) =>
      client.create(SECRETS, { type, metadata: { ...name, ...metadata }, data: encoded({ old: "theirs" }) }),
  };
}

async function requestsOf(step) {
  methods.length = 0;
  await step();
  return [...methods];
}

test("the Secret follows the details from empty to deleted", async () => {
  const { resource, publish, read } = setUp();
  await publish({});
  expect(await read()).toMatchObject({ type: CONNECTION });
  expect((await read()).metadata.ownerReferences).toEqual([
    {
      apiVersion: resource.apiVersion,
      kind: "Workspace",
      name: "db",
      uid: resource.metadata.uid,
      controller: true,
      blockOwnerDeletion: true,
    },
  ]);
  await publish({ user: "größe", gone: "soon" });
  expect(decoded((await read()).data)).toEqual({ user: "größe", gone: "soon" });
  await publish({ user: "", ["__proto__"]: "kept" });
  expect(Object.entries(decoded((await read()).data))).toEqual([
    ["__proto__", "kept"],
    ["user", ""],
  ]);
  await publisher.unpublish(resource);
  expect(await read()).toBeUndefined();
  await publisher.unpublish(resource);
});

test.each([{}, { a: "1", blank: "" }])("unchanged details %j cost one read", async (texts) => {
  const { publish } = setUp();
  await publish(texts);
  expect(await requestsOf(() => publish(texts))).toEqual(["GET"]);
});

test("a resource without a target costs no request", async () => {
  const resource = workspace({});
  expect(await requestsOf(() => publisher.publish(resource, details({ a: "1" })))).toEqual([]);
  expect(await requestsOf(() => publisher.unpublish(resource))).toEqual([]);
});

test("what others put on the Secret stays", async () => {
  const { name, publish, read } = setUp();
  await publish({ a: "1" });
  const metadata = {
    labels: { team: "blue" },
    annotations: { reload: "true" },
    finalizers: ["example.org/keep"],
  };
  await client.patch(SECRETS, name, { metadata });
  await publish({ a: "2" });
  expect(await read()).toMatchObject({ metadata, data: encoded({ a: "2" }) });
});

test("writers that race all get through", async () => {
  const { publish, read } = setUp();
  await Promise.all([publish({ a: "1" }), publish({ b: "2" }), publish({ c: "3" })]);
  expect(Object.keys((await read()).data)).toHaveLength(1);
});

test("a namespaced resource uses its own namespace", async () => {
  const { name, read } = setUp();
  const resource = workspace(
    { writeConnectionSecretToRef: name },
    { namespace: "default" },
    "tf.m.upbound.io/v1beta1",
  );
  await publisher.publish(resource, details({ a: "1" }));
  expect(await read()).toBeUndefined();
  expect((await client.get(SECRETS, { ...name, namespace: "default" })).data).toEqual(encoded({ a: "1" }));
});

const controlledBy = (change) => ({ ownerReferences: [{ ...asController(workspace({})), ...change }] });

test.each([
  ["a person's", "Opaque", {}, "it exists with type Opaque"],
  ["another Workspace's", CONNECTION, controlledBy({ name: "other" }), "it belongs to Workspace other"],
  [
    "another group's",
    CONNECTION,
    controlledBy({ apiVersion: "tf.upbound.io/v1beta1" }),
    "tf.upbound.io/v1beta1",
  ],
  ["another kind's", CONNECTION, controlledBy({ kind: "Bucket" }), "it belongs to Bucket db"],
  ["a namesake's of another type", "Opaque", controlledBy({}), "it belongs to Workspace db"],
  ["a store entry", CONNECTION, { labels: { [OWNER]: "other" } }, "published by the resource with UID other"],
])("a Secret that is %s is neither written nor deleted", async (_, type, metadata, reason) => {
  const { resource, publish, read, plant } = setUp();
  const before = await plant(type, metadata);
  expect(await failureOf(publish({ a: "1" }))).toContain(reason);
  await publisher.unpublish(resource);
  expect(await read()).toEqual(before);
});

test.each([
  ["nobody", {}],
  ["an earlier Workspace of the same name", controlledBy({})],
])("a connection Secret that %s controls is taken over, even with equal data", async (_, metadata) => {
  const { resource, publish, read, plant } = setUp();
  const bystander = { apiVersion: "v1", kind: "ConfigMap", name: "bystander", uid: "1" };
  await plant(CONNECTION, { ownerReferences: [bystander, ...(metadata.ownerReferences ?? [])] });
  await publisher.unpublish(resource);
  expect((await read()).data).toEqual(encoded({ old: "theirs" }));
  await publish({ old: "theirs" });
  expect((await read()).metadata.ownerReferences).toEqual([bystander, asController(resource)]);
});

test("outputs that no Secret can hold are named, and the rest is published", async () => {
  const { publish, read } = setUp();
  const fitting = { small: "1", large: "x".repeat(2 ** 20 - 1) };
  await publish(fitting);
  const failure = await failureOf(
    publish({ ...fitting, small: "2", größe: "s3cret", huge: "y".repeat(2 ** 21) }),
  );
  expect(failure).toMatch(
    /except "größe" \(6 bytes\), as a key is .*, and "huge" \(2 MiB\), as the outputs have/,
  );
  expect(failure).not.toMatch(/s3cret|xxx|yyy/);
  expect(decoded((await read()).data)).toEqual({ ...fitting, small: "2" });
});

test.each([
  [{ namespace: "nowhere", name: "a" }, 'namespaces "nowhere" not found'],
  [{ namespace: "default", name: "Not_Valid" }, "RFC 1123"],
  [{ namespace: "default", name: "100%" }, "may not contain '%'"],
  [{ namespace: "default", name: "" }, "not a valid name"],
  [{ namespace: "", name: "a" }, "names no namespace"],
])("the target %j is refused, and blocks no deletion", async (name, reason) => {
  const { resource, publish } = setUp({ writeConnectionSecretToRef: name });
  expect(await failureOf(publish({ a: "s3cret" }))).toContain(reason);
  expect(await failureOf(publisher.unpublish(resource))).toBe("");
});

test("an admission rule that quotes values gets none into the error", async () => {
  const { name, publish } = setUp();
  await publish({ password: "the old password" });
  const api = {
    url: cluster.url,
    options: async () => ({
      ca: await readFile(cluster.caFile),
      headers: { authorization: `Bearer ${cluster.adminToken}` },
    }),
  };
  const policy = (kind, spec) =>
    apply(api, { apiVersion: "admissionregistration.k8s.io/v1", kind, metadata: { name: "quoting" }, spec });
  const rule = {
    apiGroups: [""],
    apiVersions: ["v1"],
    operations: ["UPDATE"],
    resources: ["secrets"],
    resourceNames: [name.name],
  };
  await policy("ValidatingAdmissionPolicy", {
    matchConstraints: { resourceRules: [rule] },
    validations: [
      {
        expression: "false",
        messageExpression: "'from ' + oldObject.data.password + ' to ' + object.data.password",
      },
    ],
  });
  await policy("ValidatingAdmissionPolicyBinding", { policyName: "quoting", validationActions: ["Deny"] });
  await expect
    .poll(() => failureOf(publish({ password: uniqueName() })), { timeout: 60_000 })
    .toMatch(/denied request: from \*\*\* to \*\*\*$/);
});

test("without the flag a store is an error that names it, and holds up neither Secret nor deletion", async () => {
  const { resource, publish, read } = setUp({ publishConnectionDetailsTo: { name: "entry" } });
  expect(await failureOf(publish({ a: "1" }))).toContain("--enable-external-secret-stores");
  expect((await read()).data).toEqual(encoded({ a: "1" }));
  await publisher.unpublish(resource);
  expect(await read()).toBeUndefined();
});
