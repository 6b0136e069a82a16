import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { typeOf } from "./world.ts";

/** Applies a file of examples/, strictly, and returns its Workspaces by name. `edit` fits its text to the test. */
export async function applyExample(world, file, edit = (text) => text) {
  const text = edit(readFileSync(join(import.meta.dirname, "../../examples", file), "utf8"));
  const workspaces = {};
  for (const object of parseAllDocuments(text).map((document) => document.toJS())) {
    const { apiVersion, kind, metadata } = object;
    const scope = metadata.namespace ? `/namespaces/${metadata.namespace}` : "";
    const path = `/${apiVersion === "v1" ? "api" : "apis"}/${apiVersion}${scope}/${typeOf(apiVersion, kind).plural}/${metadata.name}`;
    const headers = { "content-type": "application/apply-patch+yaml" };
    await world.client.request(
      "PATCH",
      `${path}?fieldManager=test&force=true&fieldValidation=Strict`,
      object,
      headers,
    );
    if (kind !== "Workspace") continue;
    workspaces[metadata.name] = await world.findWorkspace(metadata.name, {
      group: apiVersion.split("/")[0],
      namespace: metadata.namespace,
    });
  }
  return workspaces;
}
