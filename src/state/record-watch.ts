import type { KubeObject } from "../api/object.ts";
import { numberFor } from "../base/digest.ts";
import { listAndWatch, type WatchOptions } from "../kube/informer.ts";
import { SECRETS } from "../kube/types.ts";
import type { CachedHead, RecordKind } from "./records.ts";

export const RECORD_LABEL = "tf.crossplane.io/record";

/** Every poll needs these, and they rarely change. A state is always read afresh. */
const WATCHED: RecordKind[] = ["errored", "inputs", "outputs", "module", "lockfile"];

/** Knows from a watch of their metadata whether small records are as this process last saw them. */
export class RecordWatch {
  /** By `numberFor` the Secret's name, as it has those of other replicas too. Absent until the first listing. */
  #revisions?: Map<number, number>;
  /** Null from the start of a write of ours, which the watch may not have shown yet. */
  readonly #seen = new Map<number, CachedHead | null>();

  constructor(private readonly options: Omit<WatchOptions, "type" | "selection"> & { namespace: string }) {}

  run(): Promise<void> {
    const { client, namespace } = this.options;
    const selection = {
      namespace,
      labelSelector: `${RECORD_LABEL} in (${WATCHED.join()})`,
      metadataOnly: true,
    };
    return listAndWatch<KubeObject>(
      { ...this.options, type: SECRETS, selection },
      {
        catchUp: async () => {
          const listed = new Map<number, number>();
          const resourceVersion = await client.forEach<KubeObject>(SECRETS, selection, ({ metadata }) =>
            listed.set(numberFor(metadata.name), Number(metadata.resourceVersion)),
          );
          for (const key of this.#revisions?.keys() ?? []) if (!listed.has(key)) this.#seen.delete(key);
          this.#revisions = listed;
          return resourceVersion;
        },
        onEvent: ({ type, object: { metadata } }) => {
          const key = numberFor(metadata.name);
          if (type !== "DELETED") this.#revisions!.set(key, Number(metadata.resourceVersion));
          else if (this.#revisions!.delete(key)) this.#seen.delete(key);
        },
      },
    );
  }

  note(kind: RecordKind, secretName: string, cached: CachedHead | null): void {
    if (WATCHED.includes(kind)) this.#seen.set(numberFor(secretName), cached);
  }

  getCached(kind: RecordKind, secretName: string): CachedHead | "absent" | undefined {
    if (!this.#revisions || !WATCHED.includes(kind)) return undefined;
    const key = numberFor(secretName);
    const [revision, seen] = [this.#revisions.get(key), this.#seen.get(key)];
    if (revision === undefined && seen === undefined) return "absent";
    return seen && Number(seen.revision) === revision ? seen : undefined;
  }
}
