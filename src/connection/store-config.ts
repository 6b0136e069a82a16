import { groupNamed, resourceType } from "../api/groups.ts";
import type { StoreConfig } from "../api/store-config.ts";
import { attempt } from "../base/errors.ts";
import { ignoring } from "../kube/api-error.ts";
import type { KubeClient } from "../kube/client.ts";

export const STORE_CONFIGS = resourceType(groupNamed("tf.crossplane.io")!, "StoreConfig");
export const DEFAULT_STORE = "default";

/** Creates the StoreConfig for Secrets in `namespace`, and leaves one that exists. Its CRD must be served. */
export async function ensureDefaultStoreConfig(client: KubeClient, namespace: string): Promise<void> {
  const config = { metadata: { name: DEFAULT_STORE }, spec: { type: "Kubernetes", defaultScope: namespace } };
  await attempt(`cannot create StoreConfig ${DEFAULT_STORE}`, () =>
    client.create<StoreConfig>(STORE_CONFIGS, config).catch(ignoring(409)),
  );
}
