import type { ResourceType } from "../../api/groups.ts";
import type { KubeObject } from "../../api/object.ts";

export interface FluxReference {
  kind: "GitRepository" | "OCIRepository";
  namespace: string;
  name: string;
}

export interface FluxSource extends KubeObject {
  status?: { artifact?: { url?: string; digest?: string } };
}

/** The newest version first. */
export function fluxTypes(kind: FluxReference["kind"]): ResourceType[] {
  const plural = kind.toLowerCase().replace(/y$/, "ies");
  return ["v1", "v1beta2"].map((version) => ({
    apiVersion: `source.toolkit.fluxcd.io/${version}`,
    kind,
    plural,
    namespaced: true,
  }));
}

export function parseFluxAddress(address: string): FluxReference | undefined {
  const [, kind, namespace, name] = /^(git|oci)repository::([^/\s]+)\/([^/\s]+)$/i.exec(address.trim()) ?? [];
  if (!kind || !namespace || !name) return undefined;
  return { kind: kind.toLowerCase() === "git" ? "GitRepository" : "OCIRepository", namespace, name };
}
