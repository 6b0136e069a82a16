import type { Managed } from "../api/workspace.ts";

export type ConnectionDetails = ReadonlyMap<string, Buffer>;

export interface ConnectionPublisher {
  /** Makes the target hold exactly these details; writes nothing if it already does. */
  publish(resource: Managed, details: ConnectionDetails): Promise<void>;
  /** Removes what is this resource's own, and leaves what is somebody else's. */
  unpublish(resource: Managed): Promise<void>;
}

/** Names the owner of an entry in an external store. Crossplane's own providers use the same label. */
export const OWNER_LABEL = "secret.crossplane.io/owner-uid";
