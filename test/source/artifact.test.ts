import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { tarGz } from "../support/archives.ts";
import { type FileServer, startFileServer } from "../support/file-server.ts";
import { workbench } from "./workbench.ts";

let server: FileServer;

beforeAll(async () => void (server = await startFileServer()));
afterAll(() => server.stop());

function publish(content: Buffer, algorithm = "sha256") {
  const hex = createHash(algorithm).update(content).digest("hex");
  const url = server.serve(`/gitrepository/team/app/${hex}.tar.gz`, content);
  return { kind: "artifact" as const, url, digest: `${algorithm}:${hex}` };
}

test.each(["sha256", "sha384", "sha512"])(
  "an artifact with its %s digest is downloaded once",
  async (algorithm) => {
    const files = {
      "./main.tf": "a",
      "bin/run": { executable: "b" },
      l: { link: "main.tf" },
      "x.tfstate": "",
    };
    const source = publish(tarGz(files), algorithm);
    const workspace = workbench().workspace();
    const installed = await workspace.install(source);
    expect(installed).toMatchObject({ kind: "artifact", source: source.url });
    expect(await workspace.files()).toEqual({ "main.tf": "a", "bin/run": "b", l: "-> main.tf" });
    expect((await stat(join(workspace.directory, "bin/run"))).mode & 0o100).toBe(0o100);
    const { length } = server.requests;
    expect(await workspace.install(source)).toEqual(installed);
    expect(server.requests).toHaveLength(length);
  },
);

test("without a digest, each pull downloads", async () => {
  const workspace = workbench().workspace();
  for (const text of ["one", "two"]) {
    await workspace.install({
      kind: "artifact",
      url: server.serve("/latest.tar.gz", tarGz({ "main.tf": text })),
    });
    expect(await workspace.files()).toEqual({ "main.tf": text });
  }
});

test("many files of many sizes arrive whole, and what follows the archive's end is not read", async () => {
  const entries = Array.from({ length: 300 }, (_, index) => [
    `d${index % 7}/f${index}`,
    "x".repeat(index ** 2),
  ]);
  const files = Object.fromEntries(entries);
  const padded = gzipSync(Buffer.concat([gunzipSync(tarGz(files)), Buffer.alloc(2 ** 22)]));
  const workspace = workbench().workspace();
  await workspace.install(publish(padded.subarray(0, -20)));
  expect(await workspace.files()).toEqual(files);
});

const good = tarGz({ "main.tf": "good" });
const noise = Array.from({ length: 200 }, (_, index) =>
  createHash("sha256").update(`${index}`).digest("hex"),
);

test.each<[string, () => ReturnType<typeof publish>, string | RegExp]>([
  [
    "another digest",
    () => ({ ...publish(tarGz({ "main.tf": "other" })), digest: publish(good).digest }),
    /the artifact's digest is sha256:\w+, but its source names sha256:\w+/,
  ],
  [
    "an unknown digest",
    () => ({ ...publish(good), digest: "blake3:00" }),
    'cannot check the digest "blake3:00"',
  ],
  ["no file", () => ({ ...publish(good), url: `${server.url}/none` }), "HTTP status 404"],
  ["a local URL", () => ({ ...publish(good), url: "file:///none" }), "no HTTP or HTTPS URL"],
  ["no archive", () => publish(Buffer.from("<html>".repeat(200))), "cannot unpack the artifact"],
  ["no tar in its gzip", () => publish(gzipSync("text".repeat(500))), "cannot unpack the artifact"],
  ["half a tar in its gzip", () => publish(gzipSync(gunzipSync(good).subarray(0, 514))), "cannot unpack"],
  ["a file under a file", () => publish(tarGz({ a: "", "a/b": "" })), "cannot unpack"],
  ["no bytes", () => publish(Buffer.alloc(0)), "cannot unpack the artifact"],
  [
    "half an archive",
    () => publish(tarGz({ a: noise.slice(0, 30).join("") }).subarray(0, 600)),
    "cannot unpack",
  ],
  ["a path that leads out", () => publish(tarGz({ "a/../../x": "" })), 'the entry "a/../../x" leads out'],
  ["an absolute path", () => publish(tarGz({ "/x": "" })), 'the entry "/x" leads out'],
  ["a link that leads out", () => publish(tarGz({ a: { link: ".." }, "a/x": "" })), 'link "a" leads out'],
  ["too many files", () => publish(tarGz({ a: "", b: "", c: "" })), "more files than the limit of 2"],
  ["too much in it", () => publish(tarGz({ a: "x".repeat(5000) })), "larger than the limit of 4 KiB"],
  ["too large a download", () => publish(Buffer.from(noise.join(""))), "larger than the limit of 4 KiB"],
])("an artifact with %s is refused, and the previous module stays", async (_, source, message) => {
  const workspace = workbench({ limits: { files: 2, bytes: 4096 } }).workspace();
  await workspace.install(publish(good));
  expect(await workspace.refusal(source())).toMatch(message);
  expect(await workspace.files()).toEqual({ "main.tf": "good" });
});

test("an abort ends a download that has stalled", async () => {
  const controller = new AbortController();
  const url = server.serve("/stalled.tar.gz", (_, response) => {
    response.write("x", () => controller.abort(new Error("timed out")));
  });
  const workspace = workbench().workspace();
  expect(await workspace.refusal({ kind: "artifact", url }, controller.signal)).toContain("timed out");
});
