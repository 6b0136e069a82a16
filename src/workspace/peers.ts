import { Annotation, MANAGED_FINALIZER } from "../api/annotations.ts";
import { keyOf } from "../api/object.ts";
import type { Variable } from "../api/workspace-parameters.ts";
import type { Workspace } from "../api/workspace.ts";
import { fingerprint } from "../base/digest.ts";
import { canonicalJson, isJsonObject } from "../base/json.ts";
import { sight, type Sighting } from "../controller/sighting.ts";

/** What a variable refers to. */
export interface Link {
  variable: string;
  /** Absent until a selector has chosen. */
  name?: string;
  output: string;
  optional: boolean;
  selector?: NonNullable<Variable["valueSelector"]>;
}

/** What is kept in memory of each Workspace, for the sake of the others. */
export interface Peer extends Sighting {
  refersTo: { key: string; optional: boolean }[];
  outputsRevision?: string;
}

/** A choice is good for as long as its selector stays the same. */
export function choiceKey({ variable, selector }: Link): string {
  return `${variable}:${fingerprint(canonicalJson(selector?.matchLabels), selector?.matchControllerRef).slice(0, 8)}`;
}

/** They are in an annotation, as a write to `vars` would fight with the Composition that owns that list. */
function choicesOf({ metadata }: Workspace): Record<string, unknown> {
  try {
    const choices: unknown = JSON.parse(metadata.annotations?.[Annotation.references] ?? "{}");
    return isJsonObject(choices) ? choices : {};
  } catch {
    return {};
  }
}

export function linkOf(
  workspace: Workspace,
  { key, value, valueRef, valueSelector }: Variable,
): Link | undefined {
  const selects = valueSelector && (!valueRef || valueSelector.policy?.resolve === "Always");
  const reference = selects ? valueSelector : valueRef;
  if (!reference || (value && reference.policy?.resolve !== "Always")) return undefined;
  const link = {
    variable: key,
    output: reference.output,
    optional: reference.policy?.resolution === "Optional",
  };
  if (!selects) return { ...link, name: valueRef?.name };
  const chosen = choicesOf(workspace)[choiceKey({ ...link, selector: valueSelector })];
  return { ...link, selector: valueSelector, name: typeof chosen === "string" ? chosen : undefined };
}

export function linksOf(workspace: Workspace): Link[] {
  return (workspace.spec.forProvider.vars ?? []).flatMap((variable) => linkOf(workspace, variable) ?? []);
}

export function sightPeer(workspace: Workspace): Peer {
  const { namespace, deletionTimestamp, finalizers } = workspace.metadata;
  const done = deletionTimestamp && !finalizers?.includes(MANAGED_FINALIZER);
  const refersTo = (done ? [] : linksOf(workspace)).flatMap(({ name, optional }) =>
    name === undefined ? [] : [{ key: keyOf({ namespace, name }), optional }],
  );
  return { ...sight(workspace), refersTo, outputsRevision: workspace.status?.atProvider?.outputsRevision };
}

type Edge = Peer["refersTo"][number];

/** The keys along a chain of references, both ends included. */
export function findPath(
  peers: ReadonlyMap<string, Peer>,
  from: string,
  to: string,
  follows: (edge: Edge, peer: Peer) => boolean,
): string[] | undefined {
  const paths = new Map([[from, [from]]]);
  for (const [key, path] of paths) {
    if (key === to) return path;
    const peer = peers.get(key);
    for (const edge of peer?.refersTo ?? []) {
      if (!paths.has(edge.key) && follows(edge, peer!)) paths.set(edge.key, [...path, edge.key]);
    }
  }
  return undefined;
}

/**
 * The Workspaces that must go before this one. A cycle that is all being deleted is cut at its optional
 * references, and anywhere if it has none.
 */
export function holdersOf(peers: ReadonlyMap<string, Peer>, key: string): string[] {
  const holds = (holder: string, { deleting }: Peer, { optional }: Edge): boolean =>
    !deleting || !findPath(peers, key, holder, (edge, peer) => peer.deleting && (optional || !edge.optional));
  return [...peers]
    .filter(
      ([holder, peer]) =>
        holder !== key && peer.refersTo.some((edge) => edge.key === key && holds(holder, peer, edge)),
    )
    .map(([holder]) => holder)
    .sort();
}
