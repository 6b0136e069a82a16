import type { Logger } from "pino";
import { MANAGED_FINALIZER } from "../api/annotations.ts";
import type { ResourceType } from "../api/groups.ts";
import type { Managed } from "../api/workspace.ts";
import { Deferral } from "../base/deferral.ts";
import { attempt } from "../base/errors.ts";
import { canonicalJson } from "../base/json.ts";
import { hasStatus } from "../kube/api-error.ts";
import type { KubeClient } from "../kube/client.ts";
import type { EventRecorder, EventType } from "../kube/events.ts";
import { setFinalizer } from "./finalizer.ts";
import type { Pass } from "./managed.ts";
import type { Permissions } from "./policies.ts";

export class NeedsSlot extends Deferral {
  constructor() {
    super("no slot is free", 0);
  }
}

/** The object was removed, or replaced by another of its name, during the pass. */
export class ResourceGone extends Error {}

export interface PassOptions {
  client: KubeClient;
  type: ResourceType;
  events: EventRecorder;
  log: Logger;
  signal: AbortSignal;
  takeSlot(): boolean;
  isOurs(): boolean;
}

/** A pass on an object in a cluster. It writes only fields that are the provider's, and only changes. */
export class KubePass<R extends Managed> implements Pass<R> {
  allowed: Permissions = { create: false, update: false, delete: false };
  readonly log: Logger;
  readonly signal: AbortSignal;
  #savedStatus: string;
  #saving: Promise<unknown> = Promise.resolve();

  constructor(
    readonly resource: R,
    private readonly options: PassOptions,
  ) {
    const { name, namespace, uid } = resource.metadata;
    this.log = options.log.child({ name, namespace, uid });
    this.signal = options.signal;
    this.#savedStatus = canonicalJson(resource.status ?? {});
  }

  event(type: EventType, reason: string, message: string): void {
    this.options.events.record(this.resource, type, reason, message);
  }

  needSlot(): void {
    if (!this.options.takeSlot()) throw new NeedsSlot();
  }

  confirmOwnership(): void {
    if (!this.options.isOurs()) throw new Deferral("it has gone to another replica", 1000);
  }

  async annotate(changes: Record<string, string | null>): Promise<void> {
    const { metadata } = this.resource;
    const annotations = (metadata.annotations ??= {});
    if (Object.entries(changes).every(([name, value]) => (annotations[name] ?? null) === value)) return;
    await attempt("cannot save annotations", () =>
      this.#patch({ metadata: { uid: metadata.uid, annotations: changes } }),
    );
    for (const [name, value] of Object.entries(changes)) {
      if (value === null) delete annotations[name];
      else annotations[name] = value;
    }
  }

  /** The annotations are saved in the same write, so neither is ever there without the other. */
  async addFinalizer(annotations: Record<string, string>): Promise<void> {
    const { client, type } = this.options;
    const { metadata } = this.resource;
    if (metadata.finalizers?.includes(MANAGED_FINALIZER) || metadata.deletionTimestamp)
      return this.annotate(annotations);
    const finalizers = [...(metadata.finalizers ?? []), MANAGED_FINALIZER];
    const patch = { metadata: { resourceVersion: metadata.resourceVersion, finalizers, annotations } };
    await client.patch(type, metadata, patch).catch((cause: unknown) => {
      throw hasStatus(cause, 404, 409)
        ? new Deferral("it has changed", 0)
        : new Error("cannot add finalizer", { cause });
    });
    Object.assign(metadata, { finalizers, annotations: { ...metadata.annotations, ...annotations } });
  }

  async removeFinalizer(): Promise<void> {
    const { client, type } = this.options;
    await attempt("cannot remove finalizer", () =>
      setFinalizer(client, type, this.resource, MANAGED_FINALIZER, false),
    );
  }

  saveStatus(): Promise<void> {
    const saving = this.#saving.then(async () => {
      const { metadata, status = {} } = this.resource;
      const text = canonicalJson(status);
      if (text === this.#savedStatus) return;
      // A merge patch would keep removed outputs, and drop nulls inside values.
      const operations = [
        { op: "test", path: "/metadata/uid", value: metadata.uid },
        { op: "add", path: "/status", value: status },
      ];
      await this.#patch(operations, "status");
      this.#savedStatus = text;
    });
    this.#saving = saving.catch(() => {});
    return saving;
  }

  async #patch(patch: object, subresource?: "status"): Promise<void> {
    const { client, type } = this.options;
    const { metadata } = this.resource;
    await client.patch(type, metadata, patch, subresource).catch(async (error: unknown) => {
      const gone =
        hasStatus(error, 404, 409, 422) && (await client.get(type, metadata))?.metadata.uid !== metadata.uid;
      throw gone ? new ResourceGone("the object is gone") : error;
    });
  }
}
