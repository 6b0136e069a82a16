import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { hashByEngine } from "../../../src/terraform/plugins/cache-hits.ts";
import { LockFile } from "../../../src/terraform/plugins/lock-file.ts";
import { PluginStore } from "../../../src/terraform/plugins/store.ts";
import { PLUGIN_ADDRESS } from "../../support/plugin-mirror.ts";
import { lockText } from "./workspaces.ts";

test("a plugin that both registries have alike lies on the disk once, and outlasts either name", async () => {
  const root = mkdtempSync(join(tmpdir(), "store-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const store = new PluginStore(join(root, "store"));
  const add = (host, content) => {
    const path = join(root, "download");
    mkdirSync(join(path, "bin"), { recursive: true });
    writeFileSync(join(path, "bin/plugin"), content, { mode: 0o755 });
    return store.add({ address: `${host}/hashicorp/aws`, version: "6.0.0", platform: "linux_amd64", path });
  };
  const stored = [
    await add("terraform.test", "same"),
    await add("tofu.test", "same"),
    await add("own.test", "other"),
  ];
  const [first, second, third] = stored.map(({ path }) => statSync(join(path, "bin/plugin")));
  expect([second.ino === first.ino, third.ino === first.ino, second.mode & 0o777]).toEqual([
    true,
    false,
    0o555,
  ]);
  await store.remove(stored[0]);
  expect(readFileSync(join(stored[1].path, "bin/plugin"), "utf8")).toBe("same");
});

test.each([
  ["a new pin", [], ["h1:ours", "zh:archive"], "h1:ours"],
  ["a pin of archives alone", ["zh:archive"], ["h1:ours", "zh:archive"], "h1:ours"],
  ["a pin with no other hash", ["h1:ours"], ["h1:ours"], "h1:ours"],
  [
    "a read-only pin of another platform",
    ["h1:theirs", "zh:archive"],
    ["h1:theirs", "zh:archive"],
    undefined,
  ],
  ["a pin of several platforms", [], ["h1:ours", "h1:theirs"], undefined],
  ["a read-only pin of archives alone", ["zh:archive"], ["zh:archive"], undefined],
])("the engine's own hash of a download, from %s", (_, before, after, hash) => {
  const [lockBefore, lockAfter] = [before, after].map((hashes) => new LockFile(lockText("1.0.0", hashes)));
  expect(hashByEngine({ address: PLUGIN_ADDRESS, version: "1.0.0" }, lockBefore, lockAfter)).toBe(hash);
});
