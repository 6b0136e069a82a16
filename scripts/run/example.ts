import { join } from "node:path";
import { attempt } from "../../src/base/errors.ts";
import { call, createIfAbsent, type Endpoint, type Manifest, pathOf } from "../cluster/client.ts";
import { readManifests } from "../cluster/manifests.ts";
import { waitFor } from "../cluster/wait.ts";

const EXAMPLES = ["provider-config.yaml", "workspace-inline.yaml"];

interface Workspace extends Manifest {
  status?: {
    conditions?: { type: string; status: string; message?: string }[];
    atProvider?: { outputs?: Record<string, string> };
  };
}

/** Creates the example objects, and returns the Workspace. One that the cluster already has is left as it is. */
export async function createExamples(api: Endpoint): Promise<Manifest> {
  const files = EXAMPLES.map((name) => join(import.meta.dirname, "../../examples", name));
  const manifests = (await Promise.all(files.map(readManifests))).flat();
  const workspace = manifests.find((manifest) => manifest.kind === "Workspace");
  if (!workspace) throw new Error(`there is no Workspace in ${files.join(" or ")}`);
  for (const manifest of manifests) {
    const name = `${manifest.kind} ${manifest.metadata.name}`;
    const created = await attempt(`cannot create ${name}`, () => createIfAbsent(api, manifest));
    console.log(created ? `Created ${name}` : `Kept the existing ${name}`);
  }
  return workspace;
}

/** The Workspace's outputs once it is Ready. Meanwhile it shows each reason why it is not. */
export async function outputsWhenReady(
  api: Endpoint,
  workspace: Manifest,
  signal: AbortSignal,
): Promise<Record<string, string>> {
  const path = await pathOf(api, workspace);
  let status: Workspace["status"];
  let problem: string | undefined;

  async function isReady(): Promise<boolean> {
    ({ status } = await call<Workspace>(api, path));
    const condition = (type: string) => status?.conditions?.find((each) => each.type === type);
    const synced = condition("Synced");
    if (synced?.status !== "False") return condition("Ready")?.status === "True";
    if (synced.message !== problem) console.log(`Not Synced: ${synced.message}`);
    problem = synced.message;
    throw new Error(problem);
  }

  await waitFor(`Workspace ${workspace.metadata.name} to be Ready`, isReady, signal);
  return status?.atProvider?.outputs ?? {};
}
