import type { ResourceType } from "../api/groups.ts";
import type { KubeObject } from "../api/object.ts";

function builtIn(apiVersion: string, kind: string, namespaced = true): ResourceType {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s`, namespaced };
}

export const SECRETS = builtIn("v1", "Secret");
export const CONFIG_MAPS = builtIn("v1", "ConfigMap");
export const EVENTS = builtIn("v1", "Event");
export const LEASES = builtIn("coordination.k8s.io/v1", "Lease");
export const CRDS = builtIn("apiextensions.k8s.io/v1", "CustomResourceDefinition", false);

export interface Secret extends KubeObject {
  type?: string;
  immutable?: boolean;
  /** In base64. */
  data?: Record<string, string>;
}

export interface ConfigMap extends KubeObject {
  data?: Record<string, string>;
  binaryData?: Record<string, string>;
}

export interface Lease extends KubeObject {
  spec: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}
