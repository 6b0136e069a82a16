// Bundles the program into dist/. Code behind `await import()` lands in chunks that load on first use.
import { chmodSync, copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build, type Plugin } from "esbuild";

const root = join(import.meta.dirname, "..");
const outdir = process.argv[2] ?? join(root, "dist");

/** KubeConfig imports the library's generated client and a fetch. Unused, they would be 40% of the controller. */
const withoutGeneratedClient: Plugin = {
  name: "without-generated-client",
  setup(bundler) {
    bundler.onResolve({ filter: /^(node-fetch|\.\/gen\/index\.js)$/ }, ({ path, importer }) =>
      importer.endsWith("client-node/dist/config.js") ? { path, namespace: "left-out" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "left-out" }, () => ({
      contents: "export let Headers, createConfiguration, ServerConfiguration;",
    }));
  },
};

rmSync(outdir, { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: { "provider-terraform": "src/main.ts", watchdog: "src/terraform/watchdog-main.ts" },
  outdir,
  bundle: true,
  splitting: true,
  plugins: [withoutGeneratedClient],
  format: "esm",
  platform: "node",
  target: "node20",
  // Node keeps a script's text in memory. Names stay, for readable stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: "linked",
  banner: {
    js: 'import { createRequire as bundleRequire } from "node:module"; const require = bundleRequire(import.meta.url);',
  },
  logLevel: "warning",
});
chmodSync(join(outdir, "provider-terraform.js"), 0o755);

// `generate` loads the HCL parser from beside its chunk.
const parser = join(root, "node_modules", "@cdktn", "hcl2json");
copyFileSync(join(parser, "main.wasm.gz"), join(outdir, "hcl-parser.wasm.gz"));
copyFileSync(join(parser, "LICENSE"), join(outdir, "hcl-parser.LICENSE.txt"));
