import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { call, pathOf } from "../../scripts/cluster/client.ts";
import { readManifests } from "../../scripts/cluster/manifests.ts";
import { World } from "../support/world.ts";
import { startCrossplane } from "./support/crossplane.ts";
import { hasCondition, objectsOf, ROOT } from "./support/objects.ts";

// Its kinds and fields are Crossplane 1's, which this cluster does not serve.
const FOR_CROSSPLANE_1 = "install/controller-config.yaml";
const FILES = readdirSync(join(ROOT, "examples"), { recursive: true }).filter(
  (file) => /\.ya?ml$/.test(file) && file !== FOR_CROSSPLANE_1 && !file.includes("node_modules"),
);

const world = new World();
let objects;

beforeAll(async () => {
  await world.start({ configs: false });
  objects = objectsOf(world.cluster);
  const crossplane = await startCrossplane(world.cluster);
  try {
    const [definition] = await objects.applyFile("examples/compositions/definition.yaml");
    await objects.until(definition, "to be established", (found) => hasCondition(found, "Established"));
  } finally {
    await crossplane.stop();
  }
});

afterAll(() => world.stop());

/** A dry run, so that nothing is pulled or applied. */
async function validate(manifest) {
  if (manifest.metadata.namespace) await world.namespace(manifest.metadata.namespace);
  const path = `${await pathOf(objects.api, manifest)}?dryRun=All&fieldValidation=Strict&fieldManager=test&force=true`;
  return call(objects.api, path, {
    method: "PATCH",
    body: manifest,
    contentType: "application/apply-patch+yaml",
  });
}

test.each(FILES)("examples/%s passes strict validation", async (file) => {
  const manifests = await readManifests(join(ROOT, "examples", file));
  expect(manifests).not.toEqual([]);
  for (const manifest of manifests) await validate(manifest);
});

test("that validation refuses a misspelt field", async () => {
  const [workspace] = await readManifests(join(ROOT, "examples/workspace-inline.yaml"));
  workspace.spec.forProvider.entryPoint = "network";
  await expect(validate(workspace)).rejects.toThrow("entryPoint");
});
