import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";

test("gRPC and the stores are behind lazy imports", async () => {
  const entryPoints = ["src/connection/index.ts", "src/controller/change-log.ts"];
  const { metafile } = await build({
    absWorkingDir: join(import.meta.dirname, "../.."),
    entryPoints,
    outdir: "unwritten",
    write: false,
    bundle: true,
    metafile: true,
    format: "esm",
    platform: "node",
    packages: "external",
  });
  const loadedWith = (...files) => {
    const loaded = new Set(files);
    for (const file of loaded) {
      for (const { path, kind } of metafile.inputs[file]?.imports ?? []) {
        if (kind !== "dynamic-import") loaded.add(path);
      }
    }
    return [...loaded].join("\n");
  };
  const stores = (...names) => names.map((name) => `src/connection/stores/${name}.ts`);

  expect(loadedWith(...entryPoints)).not.toMatch(/grpc|protobuf|stores\//);
  expect(loadedWith(...stores("index", "kubernetes", "vault"))).not.toMatch(/grpc|protobuf|undici/);
  expect(loadedWith(...stores("plugin"))).toContain("@grpc/grpc-js");
});
