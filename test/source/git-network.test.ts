import { once } from "node:events";
import { readdir, readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startFileServer } from "../support/file-server.ts";
import { startGitServer } from "../support/git-server.ts";
import { gitSettings, run, temporaryDirectory, watchGit, workbench, writeFiles } from "./workbench.ts";

async function serveRepository(options?: Parameters<typeof startGitServer>[0]) {
  const server = await startGitServer(options);
  onTestFinished(() => server.stop());
  return { server, repository: await server.createRepository("repo", { "main.tf": "one" }) };
}

async function serveOverTls() {
  const cwd = temporaryDirectory();
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -days 1 " +
    "-subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  await run("openssl", request.split(" "), { cwd });
  const caFile = join(cwd, "cert");
  const tls = { key: await readFile(join(cwd, "key")), cert: await readFile(caFile) };
  return { caFile, ...(await serveRepository({ tls })) };
}

test.each<[string, (caFile: string) => Record<string, string>]>([
  ["GIT_SSL_CAINFO", (caFile) => ({ GIT_SSL_CAINFO: caFile })],
  ["http.sslCAInfo", (caFile) => gitSettings(["http.sslCAInfo", caFile])],
])("%s is honoured, with no process for a poll", async (_, trust) => {
  const { repository, caFile } = await serveOverTls();
  const git = await watchGit();
  const bench = workbench();
  const workspace = bench.workspace({ env: { ...git.env, ...trust(caFile) } });
  await workspace.install(repository.address);
  await git.takeRuns();
  await workspace.install(repository.address);
  expect(await git.takeRuns()).toEqual([]);
  expect(await bench.workspace().refusal(repository.address)).toContain("TLS certificate is not trusted");
});

test("HTTPS_PROXY carries a poll too, unless NO_PROXY exempts the host", async () => {
  const { server, repository, caFile } = await serveOverTls();
  let tunnels = 0;
  const proxy = createServer().on("connect", (_, client) => {
    tunnels++;
    const upstream = connect(Number(new URL(server.url).port), "127.0.0.1");
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    client.on("error", () => upstream.destroy());
    upstream.on("error", () => client.destroy());
    client.pipe(upstream).pipe(client);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const env = {
    GIT_SSL_CAINFO: caFile,
    HTTPS_PROXY: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
  };
  const workspace = workbench().workspace({ env });
  await workspace.install(repository.address);
  tunnels = 0;
  await workspace.install(repository.address);
  expect(tunnels).toBe(1);

  const git = await watchGit();
  workspace.settings.env = { ...env, ...git.env, NO_PROXY: ".svc, 127.0.0.1" };
  await workspace.install(repository.address);
  expect(tunnels).toBe(1);
  expect((await git.takeRuns()).join()).not.toContain("ls-remote");
});

test("http.extraHeader is on every request", async () => {
  const { server, repository } = await serveRepository();
  const seen = new Set<unknown>();
  server.intercept = ({ headers }) => !seen.add(headers["x-team"]);
  const env = gitSettings([`http.${server.url}.extraHeader`, "X-Team: a"]);
  await workbench().workspace({ env }).install(repository.address);
  expect([...seen]).toEqual(["a"]);
});

test("a change to the global configuration counts at the next poll", async () => {
  const { server, repository } = await serveRepository();
  const moved = await server.createRepository("moved", { "main.tf": "moved" });
  const bench = workbench();
  const workspace = bench.workspace();
  await workspace.install(repository.address);
  await writeFiles(bench.home, { ".gitconfig": `[url "${moved.url}"]\ninsteadOf = ${repository.url}\n` });
  await workspace.install(repository.address);
  expect(await workspace.files()).toEqual({ "main.tf": "moved" });
});

test("a repository served as plain files works, and a server that is gone is named", async () => {
  const { repository } = await serveRepository();
  await repository.git("update-server-info");
  const files = await startFileServer();
  for (const path of await readdir(repository.path, { recursive: true })) {
    const content = await readFile(join(repository.path, path)).catch(() => undefined);
    if (content) files.serve(`/repo.git/${path}`, content);
  }
  const workspace = workbench().workspace();
  await workspace.install(`${files.url}/repo.git`).finally(() => files.stop());
  expect(await workspace.files()).toEqual({ "main.tf": "one" });
  expect(await workspace.refusal(`${files.url}/repo.git`)).toContain("the server cannot be reached");
});
