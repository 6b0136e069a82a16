import { type ApiGroup, type Kind, resourceType } from "../api/groups.ts";
import type { KubeClient } from "../kube/client.ts";
import { CONFIG_MAPS, SECRETS } from "../kube/types.ts";
import type { Surroundings } from "./host.ts";
import { type FluxSource, fluxTypes } from "./inputs/flux.ts";
import type { Peer } from "./peers.ts";

/** Objects are read when they are needed, so memory does not grow with the cluster. */
export function kubeSurroundings(
  client: KubeClient,
  peers: ReadonlyMap<ApiGroup, ReadonlyMap<string, Peer>>,
): Surroundings {
  return {
    secret: (name) => client.get(SECRETS, name),
    configMap: (name) => client.get(CONFIG_MAPS, name),
    config: (group, reference) => client.get(resourceType(group, reference.kind as Kind), reference),
    workspace: (group, name) => client.get(resourceType(group, "Workspace"), name),
    peers: (group) => peers.get(group) ?? new Map(),
    async fluxSource(reference) {
      for (const type of fluxTypes(reference.kind)) {
        const source = await client.get<FluxSource>(type, reference);
        if (source) return source;
      }
      return undefined;
    },
  };
}
