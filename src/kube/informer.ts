import type { Logger } from "pino";
import type { ResourceType } from "../api/groups.ts";
import { keyOf, type KubeObject } from "../api/object.ts";
import { flatten } from "../base/compact.ts";
import { explain } from "../base/errors.ts";
import { pause } from "../base/waiting.ts";
import { hasStatus } from "./api-error.ts";
import type { KubeClient, ListOptions, WatchEvent } from "./client.ts";

export interface WatchOptions {
  client: KubeClient;
  type: ResourceType;
  selection?: ListOptions;
  log: Logger;
  signal: AbortSignal;
}

interface WatchHandler<T> {
  /** Catches up with whatever a watch may have missed, and gives the resourceVersion to go on from. */
  catchUp(): Promise<string>;
  onEvent(event: WatchEvent<T>): void;
  onFailure?(error: unknown): void;
}

/** Keeps a watch going until the signal aborts: a closed one resumes, and a failed one catches up first. */
export async function listAndWatch<T extends KubeObject>(
  options: WatchOptions,
  handler: WatchHandler<T>,
): Promise<void> {
  const { client, type, selection, log, signal } = options;
  let resourceVersion: string | undefined;
  let failures = 0;
  while (!signal.aborted) {
    const began = Date.now();
    try {
      resourceVersion ??= await handler.catchUp();
      await client.watch<T>(type, { ...selection, resourceVersion, signal }, (event) => {
        failures = 0;
        resourceVersion = event.object.metadata.resourceVersion;
        if (event.type !== "BOOKMARK") handler.onEvent(event);
      });
      failures = 0;
      await pause(began + 200 - Date.now(), signal);
    } catch (error) {
      if (signal.aborted) return;
      resourceVersion = undefined;
      handler.onFailure?.(error);
      const lasting = hasStatus(error, 403, 404);
      log[failures === 3 ? "warn" : "debug"](
        { kind: type.kind, apiVersion: type.apiVersion },
        `cannot watch: ${explain(error)}`,
      );
      await pause(Math.min(100 * 2 ** failures++, lasting ? 30_000 : 2000), signal);
    }
  }
}

export interface InformerOptions extends WatchOptions {
  /** Saves the memory of the versions. Each new listing then reports every object as changed. */
  forgetsVersions?: boolean;
}

export type ChangeListener<Entry> = (key: string, now: Entry | undefined, before: Entry | undefined) => void;

/** The current objects of one kind. Of each it keeps only what `reduce` returns, so memory stays small. */
export class Informer<T extends KubeObject, Entry> {
  readonly entries = new Map<string, Entry>();
  /** Settles when the first listing is complete. */
  readonly synced: Promise<void>;
  /** Settles when a listing is first refused for lack of rights. It goes on trying. */
  readonly forbidden: Promise<void>;
  readonly #listeners: ChangeListener<Entry>[] = [];
  readonly #versions = new Map<string, string>();
  #onSynced!: () => void;
  #onForbidden!: () => void;

  constructor(
    private readonly options: InformerOptions,
    private readonly reduce: (object: T, key: string) => Entry,
  ) {
    this.synced = new Promise((resolve) => (this.#onSynced = resolve));
    this.forbidden = new Promise((resolve) => (this.#onForbidden = resolve));
  }

  onChange(listener: ChangeListener<Entry>): void {
    this.#listeners.push(listener);
  }

  run(): Promise<void> {
    return listAndWatch<T>(this.options, {
      catchUp: () => this.#relist(),
      onFailure: (error) => hasStatus(error, 403) && this.#onForbidden(),
      onEvent: ({ type, object }) =>
        type === "DELETED" ? this.#drop(keyOf(object.metadata)) : this.#put(object),
    });
  }

  async #relist(): Promise<string> {
    const { client, type, selection = {} } = this.options;
    const unseen = new Set(this.entries.keys());
    const resourceVersion = await client.forEach<T>(type, selection, (object) => {
      unseen.delete(keyOf(object.metadata));
      this.#put(object);
    });
    for (const key of unseen) this.#drop(key);
    this.#onSynced();
    return resourceVersion;
  }

  #put(object: T): void {
    const key = flatten(keyOf(object.metadata));
    if (this.#versions.get(key) === object.metadata.resourceVersion) return;
    const before = this.entries.get(key);
    const now = this.reduce(object, key);
    if (!this.options.forgetsVersions) this.#versions.set(key, object.metadata.resourceVersion);
    this.entries.set(key, now);
    for (const listener of this.#listeners) listener(key, now, before);
  }

  #drop(key: string): void {
    const before = this.entries.get(key);
    this.#versions.delete(key);
    if (!this.entries.delete(key)) return;
    for (const listener of this.#listeners) listener(key, undefined, before);
  }
}
