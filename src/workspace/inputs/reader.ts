import { keyOf } from "../../api/object.ts";
import type { ProviderConfigSpec } from "../../api/provider-config.ts";
import type { KeyReference } from "../../api/workspace-parameters.ts";
import { attempt } from "../../base/errors.ts";
import { canonicalJson } from "../../base/json.ts";
import { MissingInputError } from "../../base/missing-input.ts";
import { configReferenceOf } from "../../controller/sighting.ts";
import { keyOfObject } from "../../kube/key-reader.ts";
import type { ConfigMap, Secret } from "../../kube/types.ts";
import { readReplaceable, type RecordName, refresh } from "../../state/records.ts";
import type { Session } from "../session.ts";

/**
 * Reads what a Workspace takes from other objects, and stores it, so that a destroy does not need them.
 * The provider's own files and environment do not pass through here, and are never stored.
 */
export class InputReader {
  readonly #used = new Map<string, string>();
  readonly #objects = new Map<string, Promise<Secret | ConfigMap | undefined>>();
  readonly #record: RecordName;
  #stored?: Promise<Record<string, string>>;

  constructor(private readonly session: Session) {
    this.#record = { kind: "inputs", id: session.uid };
  }

  async config(): Promise<ProviderConfigSpec> {
    const { host, pass, group, workspace, deleting } = this.session;
    const reference = configReferenceOf(workspace);
    if (reference.kind !== "ProviderConfig" && reference.kind !== "ClusterProviderConfig") {
      throw new Error(
        `providerConfigRef.kind is ${reference.kind}; use ProviderConfig or ClusterProviderConfig`,
      );
    }
    const label = `${reference.kind} ${keyOf(reference)}`;
    const content = await this.read(label, async () => {
      const watched = pass.routine && !deleting && host.surroundings.watchedConfig?.(group, reference);
      if (watched) return Buffer.from(canonicalJson(watched));
      const config = await attempt(`cannot read ${label}`, () => host.surroundings.config(group, reference));
      if (!config) throw new MissingInputError(`${label} does not exist in API group ${group.name}`);
      return Buffer.from(canonicalJson(config.spec ?? {}));
    });
    return JSON.parse(content.toString()) as ProviderConfigSpec;
  }

  /** A reference without a namespace means the Workspace's own. */
  key(kind: "Secret" | "ConfigMap", reference: KeyReference): Promise<Buffer> {
    const { host, workspace } = this.session;
    const selector = { ...reference, namespace: reference.namespace ?? workspace.metadata.namespace ?? "" };
    const label = `${kind} ${keyOf(selector)}`;
    if (!selector.namespace) throw new Error(`the reference to ${label} names no namespace`);
    return this.read(`${label} ${selector.key}`, async () => {
      const get = (): Promise<Secret | ConfigMap | undefined> =>
        kind === "Secret" ? host.surroundings.secret(selector) : host.surroundings.configMap(selector);
      if (!this.#objects.has(label)) this.#objects.set(label, attempt(`cannot read ${label}`, get));
      return keyOfObject(kind, await this.#objects.get(label), selector);
    });
  }

  /** Where the input is missing and `fallBack` allows it, the last one used takes its place. */
  async read(label: string, get: () => Promise<Buffer>, fallBack = this.session.deleting): Promise<Buffer> {
    const content = await get().catch(async (error: unknown) => {
      const last = fallBack && error instanceof MissingInputError ? (await this.#last())[label] : undefined;
      if (last === undefined) throw error;
      return Buffer.from(last, "base64");
    });
    this.#used.set(label, content.toString("base64"));
    return content;
  }

  /** Returns whether they differ from the last ones stored. */
  async store(): Promise<boolean> {
    const { host, key } = this.session;
    const content = Buffer.from(canonicalJson(Object.fromEntries(this.#used)));
    return (
      await attempt("cannot store the inputs", () => refresh(host.store, this.#record, { key }, content))
    ).written;
  }

  #last(): Promise<Record<string, string>> {
    return (this.#stored ??= readReplaceable(this.session.host.store, this.#record).then(
      (record) => JSON.parse(record?.content.toString() ?? "{}") as Record<string, string>,
    ));
  }
}
