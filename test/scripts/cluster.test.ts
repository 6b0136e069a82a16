import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { startCluster, temporaryDirectory } from "../../scripts/cluster.ts";
import { call, createIfAbsent } from "../../scripts/cluster/client.ts";
import { startEtcd } from "../../scripts/cluster/etcd.ts";
import { freePortPair } from "../../scripts/cluster/ports.ts";
import { ensureComponent } from "../../scripts/components.ts";
import { descendantsOf, stillRunning } from "./processes.ts";

const CONFIG_MAPS = "/api/v1/namespaces/crossplane-system/configmaps";

async function endpointOf(kubeconfig) {
  const { clusters, users } = parse(await readFile(kubeconfig, "utf8"));
  const ca = Buffer.from(clusters[0].cluster["certificate-authority-data"], "base64");
  const headers = { authorization: `Bearer ${users[0].user.token}` };
  return { url: clusters[0].cluster.server, options: async () => ({ ca, headers }) };
}

function configMap(name, data = {}) {
  return { apiVersion: "v1", kind: "ConfigMap", metadata: { name, namespace: "crossplane-system" }, data };
}

let cluster, admin;
beforeAll(async () => {
  cluster = await startCluster();
  admin = await endpointOf(cluster.kubeconfig);
});
afterAll(() => cluster?.stop());

test("a limited user is known to the server and may read nothing", async () => {
  const limited = await endpointOf(await cluster.kubeconfigFor({ user: "limited-4" }));
  await expect(call(limited, CONFIG_MAPS)).rejects.toThrow(/403.*User "limited-4" cannot list/);
  await expect(cluster.kubeconfigFor({ user: "nobody" })).rejects.toThrow("no user nobody");
});

test("a kubeconfig can lead through a TCP proxy", async () => {
  let connections = 0;
  const proxy = createServer((socket) => {
    connections++;
    const server = connect(cluster.port, "127.0.0.1").on("error", () => socket.destroy());
    socket.on("error", () => server.destroy());
    socket.pipe(server).pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const url = `https://127.0.0.1:${proxy.address().port}`;
  const list = await call(await endpointOf(await cluster.kubeconfigFor({ url })), CONFIG_MAPS);
  expect(list.kind).toBe("ConfigMapList");
  expect(connections).toBe(1);
});

test("the chosen CRDs are served as soon as they are installed", async () => {
  await cluster.installCrds((name) => name === "workspaces.tf.crossplane.io");
  expect((await call(admin, "/apis/tf.crossplane.io/v1alpha1/workspaces")).items).toEqual([]);
  await expect(call(admin, "/apis/tf.crossplane.io/v1alpha1/providerconfigs")).rejects.toThrow("404");
  await expect(cluster.installCrds(() => false)).rejects.toThrow("matches");
});

test("creating an object never overwrites one of that name", async () => {
  expect(await createIfAbsent(admin, configMap("theirs", { owner: "first" }))).toBe(true);
  expect(await createIfAbsent(admin, configMap("theirs", { owner: "second" }))).toBe(false);
  expect((await call(admin, `${CONFIG_MAPS}/theirs`)).data).toEqual({ owner: "first" });
});

test("after compaction and a restart the data is there, and an old watch is Gone", async () => {
  await createIfAbsent(admin, configMap("kept", { word: "hello" }));
  const { resourceVersion } = (await call(admin, CONFIG_MAPS)).metadata;
  await cluster.stopApiServer();
  await expect(call(admin, "/readyz")).rejects.toThrow("ECONNREFUSED");
  await cluster.compactEtcd();
  await cluster.startApiServer();
  expect((await call(admin, `${CONFIG_MAPS}/kept`)).data).toEqual({ word: "hello" });
  const event = await call(admin, `${CONFIG_MAPS}?watch=true&resourceVersion=${resourceVersion}`);
  expect(event).toMatchObject({ type: "ERROR", object: { code: 410 } });
});

test("of two etcds that race for a port, the loser says so and does not pass the winner off as its own", async () => {
  const [port] = await freePortPair();
  const results = await Promise.allSettled(
    [1, 2].map(async () => {
      const directory = await temporaryDirectory();
      onTestFinished(directory.release);
      const etcd = await startEtcd(await ensureComponent("etcd"), directory.path, port);
      onTestFinished(etcd.stop);
    }),
  );
  const failures = results.flatMap((result) => result.reason?.message ?? []);
  expect(failures).toEqual([expect.stringContaining("address already in use")]);
});

test("the servers and their directory go when their owner is killed", async () => {
  const script = `const { startCluster } = await import("./scripts/cluster.ts");
    console.log((await startCluster()).directory);`;
  const owner = spawn(process.execPath, ["--import=tsx", "--input-type=module", "-e", script], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void owner.kill("SIGKILL"));
  const [directory] = await once(createInterface(owner.stdout), "line");
  const children = await descendantsOf(owner.pid);
  expect(children.filter(({ command }) => /^\S*\/(etcd|kube-apiserver) /.test(command))).toHaveLength(2);
  expect(existsSync(directory)).toBe(true);

  owner.kill("SIGKILL");
  await expect.poll(() => stillRunning(children), { timeout: 60_000, interval: 200 }).toEqual([]);
  expect(existsSync(directory)).toBe(false);
});
