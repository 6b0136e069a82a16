import { type ApiGroup, type Kind, resourceType } from "../api/groups.ts";
import type { KubeClient } from "../kube/client.ts";
import { CONFIG_MAPS, SECRETS } from "../kube/types.ts";
import type { GroupControllers } from "./group-controllers.ts";
import type { Surroundings } from "./host.ts";
import { type FluxSource, fluxTypes } from "./inputs/flux.ts";

/** Objects are read when they are needed, so memory does not grow with the cluster. */
export function kubeSurroundings(
  client: KubeClient,
  running: ReadonlyMap<ApiGroup, GroupControllers>,
): Surroundings {
  return {
    secret: (name) => client.get(SECRETS, name),
    configMap: (name) => client.get(CONFIG_MAPS, name),
    config: (group, reference) => client.get(resourceType(group, reference.kind as Kind), reference),
    watchedConfig: (group, reference) => running.get(group)?.configs.specOf(reference),
    workspace: (group, name) => client.get(resourceType(group, "Workspace"), name),
    peers: (group) => running.get(group)?.peers ?? new Map(),
    async fluxSource(reference) {
      for (const type of fluxTypes(reference.kind)) {
        const source = await client.get<FluxSource>(type, reference);
        if (source) return source;
      }
      return undefined;
    },
  };
}
