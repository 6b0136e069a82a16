import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parse } from "yaml";
import manifest from "../../package.json" with { type: "json" };
import { ensureComponent } from "../../scripts/components.ts";
import { ROOT } from "./support/objects.ts";

const WORKFLOWS = [".github/workflows/test.yaml", ".github/workflows/release.yaml"];
const { publish } = parse(readFileSync(join(ROOT, WORKFLOWS[1]), "utf8")).jobs;

function runScript(script, TAG) {
  return execa("bash", ["-eo", "pipefail", "-c", script], { cwd: ROOT, env: { TAG }, reject: false });
}

test("actionlint accepts the workflows", async () => {
  const { all, exitCode } = await execa(await ensureComponent("actionlint"), WORKFLOWS, {
    cwd: ROOT,
    all: true,
    reject: false,
  });
  expect({ all, exitCode }).toEqual({ all: "", exitCode: 0 });
});

test("a release stops unless its tag is the version in package.json", async () => {
  const { run } = publish.steps.find(({ name }) => name === "Check the version");
  expect((await runScript(run, `v${manifest.version}`)).exitCode).toBe(0);
  expect(await runScript(run, "v0.0.0")).toMatchObject({
    exitCode: 1,
    stderr: `cannot release v0.0.0: package.json is at v${manifest.version}`,
  });
});

test("the bill of materials names the bundled libraries, although they are devDependencies", async () => {
  const [command] = /^npm sbom[^>]*/m.exec(publish.steps.map(({ run }) => run).join("\n"));
  const { stdout, stderr } = await runScript(command, "");
  expect(stdout, stderr).not.toBe("");
  const { metadata, components } = JSON.parse(stdout);
  expect(metadata.component.version).toBe(manifest.version);
  expect(components.map(({ name }) => name)).toEqual(
    expect.arrayContaining(Object.keys(manifest.devDependencies)),
  );
});
