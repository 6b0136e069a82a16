import { Annotation } from "../../api/annotations.ts";
import { controllerOf, keyOf, nameOfKey } from "../../api/object.ts";
import { canonicalJson, parseJson } from "../../base/json.ts";
import { MissingInputError } from "../../base/missing-input.ts";
import { listSome } from "../../base/text.ts";
import type { Output } from "../../terraform/state-file.ts";
import { readSharedOutputs } from "../outputs.ts";
import { choiceKey, findPath, holdersOf, type Link, linksOf } from "../peers.ts";
import { type Session, Stop } from "../session.ts";
import type { InputReader } from "./reader.ts";

/** By variable. One that is absent is left at its default. */
export type ReferencedValues = ReadonlyMap<string, Output & { from: string }>;

/** The Workspace is there and has published its outputs, and this is not among them. */
class NoSuchOutput extends Error {}

export function select(
  { host, group, workspace }: Pick<Session, "host" | "group" | "workspace">,
  { selector, name: chosen }: Link,
): string | undefined {
  if (chosen !== undefined && selector?.policy?.resolve !== "Always") return chosen;
  const { namespace, uid } = workspace.metadata;
  const controller = controllerOf(workspace.metadata)?.uid;
  const labels = Object.entries(selector?.matchLabels ?? {});
  const matches = [...host.surroundings.peers(group)].filter(
    ([key, peer]) =>
      peer.uid !== uid &&
      nameOfKey(key).namespace === namespace &&
      labels.every(([label, value]) => peer.labels?.[label] === value) &&
      (!selector?.matchControllerRef || (controller !== undefined && peer.controllerUid === controller)),
  );
  matches.sort(([a, one], [b, other]) => Number(one.deleting) - Number(other.deleting) || (a < b ? -1 : 1));
  return matches[0] && nameOfKey(matches[0][0]).name;
}

async function chooseTargets(session: Session): Promise<Link[]> {
  const links = linksOf(session.workspace);
  if (session.deleting) return links;
  const chosen = links.map((link) => (link.selector ? { ...link, name: select(session, link) } : link));
  const choices = chosen
    .filter((link) => link.selector && link.name)
    .map((link) => [choiceKey(link), link.name]);
  const record = choices.length > 0 ? canonicalJson(Object.fromEntries(choices)) : null;
  await session.pass.annotate({ [Annotation.references]: record });
  return chosen;
}

async function readOutput({ host, group, workspace }: Session, { name, output }: Link): Promise<Buffer> {
  if (name === undefined) throw new MissingInputError("no Workspace matches its valueSelector");
  const target = host.surroundings.peers(group).get(keyOf({ namespace: workspace.metadata.namespace, name }));
  if (!target) throw new MissingInputError("that Workspace does not exist");
  const outputs = await readSharedOutputs(host.store, target.uid);
  if (!outputs) throw new MissingInputError("that Workspace has no outputs yet");
  const found = outputs.get(output);
  if (found) return Buffer.from(canonicalJson(found));
  throw new NoSuchOutput(
    `that Workspace has ${outputs.size > 0 ? `only ${listSome([...outputs.keys()], 10)}` : "none"}`,
  );
}

function explainWait(
  { host, group, workspace }: Session,
  { variable, name, output }: Link,
  why: string,
): Stop {
  const self = keyOf(workspace.metadata);
  const target = name && keyOf({ namespace: workspace.metadata.namespace, name });
  const cycle = target && findPath(host.surroundings.peers(group), target, self, (edge) => !edge.optional);
  const cause = cycle
    ? `the references form a cycle, ${[self, ...cycle].join(" -> ")}; give one of them policy.resolution: Optional`
    : why;
  return new Stop(
    `variable ${variable} waits for output ${output}${name ? ` of Workspace ${name}` : ""}: ${cause}`,
  );
}

export async function readReferences(session: Session, reader: InputReader): Promise<ReferencedValues> {
  const values = new Map<string, Output & { from: string }>();
  for (const link of await chooseTargets(session)) {
    const read = (): Promise<Buffer> =>
      readOutput(session, link).catch((error: unknown) => {
        throw session.deleting && error instanceof NoSuchOutput
          ? new MissingInputError(error.message)
          : error;
      });
    try {
      // An optional value outlasts its Workspace's absence: the default could destroy what was built on it.
      const label = `Variable ${link.variable} ${link.selector ? choiceKey(link) : link.name} ${link.output}`;
      const content = await reader.read(label, read, link.optional || session.deleting);
      const output = parseJson(content.toString()) as Output;
      if (output.sensitive) session.hide(output.value);
      values.set(link.variable, { ...output, from: `output ${link.output} of Workspace ${link.name}` });
    } catch (error) {
      if (!(error instanceof MissingInputError || error instanceof NoSuchOutput)) throw error;
      if (!link.optional) throw explainWait(session, link, error.message);
    }
  }
  return values;
}

export function refuseWhileReferred({ host, group, workspace }: Session): void {
  const holders = holdersOf(host.surroundings.peers(group), keyOf(workspace.metadata));
  if (holders.length === 0) return;
  const who =
    holders.length > 1 ? `Workspaces ${listSome(holders, 10)} refer` : `Workspace ${holders[0]} refers`;
  throw new Stop(`it is not destroyed while ${who} to its outputs`);
}
