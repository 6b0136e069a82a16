import { type ApiGroup, resourceType } from "../api/groups.ts";
import { controllerOf, nameOfKey } from "../api/object.ts";
import type { Workspace } from "../api/workspace.ts";
import { topicOf } from "../controller/dependencies.ts";
import { configReferenceOf } from "../controller/sighting.ts";
import { CONFIG_MAPS, SECRETS } from "../kube/types.ts";
import { type FluxReference, fluxTypes, parseFluxAddress } from "./inputs/flux.ts";
import { type Link, linksOf, type Peer } from "./peers.ts";

export function fluxReferenceOf({ spec: { forProvider } }: Workspace): FluxReference | undefined {
  return forProvider.source === "Flux" ? parseFluxAddress(forProvider.module) : undefined;
}

function matchTopic(group: ApiGroup, namespace: string | undefined, trait: string): string {
  return `match ${group.name}/${namespace ?? ""} ${trait}`;
}

/** A selector that may still choose listens for one trait that every match must have. */
function selectorTopics(group: ApiGroup, { metadata }: Workspace, { selector, name }: Link): string[] {
  if (!selector || (name !== undefined && selector.policy?.resolve !== "Always")) return [];
  const label = Object.entries(selector.matchLabels ?? {})[0]?.join("=");
  const controller = selector.matchControllerRef ? controllerOf(metadata)?.uid : undefined;
  return [matchTopic(group, metadata.namespace, controller ?? label ?? "")];
}

/** The objects whose change must reach this Workspace. */
export function topicsOf(group: ApiGroup, workspace: Workspace): string[] {
  const { vars = [], varFiles = [], env = [] } = workspace.spec.forProvider;
  const { namespace } = workspace.metadata;
  const type = resourceType(group, "Workspace");
  const config = configReferenceOf(workspace);
  const flux = fluxReferenceOf(workspace);
  const topics = [
    topicOf({ apiVersion: type.apiVersion, kind: config.kind }, config),
    flux && topicOf(fluxTypes(flux.kind)[0]!, flux),
    ...[...vars, ...varFiles, ...env].flatMap(({ secretKeyRef, configMapKeyRef }) => [
      secretKeyRef && topicOf(SECRETS, { namespace, ...secretKeyRef }),
      configMapKeyRef && topicOf(CONFIG_MAPS, { namespace, ...configMapKeyRef }),
    ]),
    ...linksOf(workspace).flatMap((link) => [
      link.name && topicOf(type, { namespace, name: link.name }),
      ...selectorTopics(group, workspace, link),
    ]),
  ];
  return [...new Set(topics.filter((topic): topic is string => Boolean(topic)))];
}

/** The topics that a change to a Workspace touches. */
export function topicsTouched(
  group: ApiGroup,
  key: string,
  now: Peer | undefined,
  before: Peer | undefined,
): string[] {
  const name = nameOfKey(key);
  const traitsOf = (peer?: Peer): string[] =>
    peer
      ? ["", peer.controllerUid ?? "", ...Object.entries(peer.labels ?? {}).map((label) => label.join("="))]
      : [];
  const traits = [traitsOf(now), traitsOf(before)];
  const matchesAnew =
    JSON.stringify(traits[0]) !== JSON.stringify(traits[1]) || now?.deleting !== before?.deleting;
  const outputsChanged = now?.uid !== before?.uid || now?.outputsRevision !== before?.outputsRevision;
  return [
    ...(outputsChanged ? [topicOf(resourceType(group, "Workspace"), name)] : []),
    ...(matchesAnew ? traits.flat().map((trait) => matchTopic(group, name.namespace, trait)) : []),
  ];
}
