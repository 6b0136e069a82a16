import { stringify } from "yaml";
import { z } from "zod";
import { type ApiGroup, type Kind, kindsOf, resourceType } from "./groups.ts";
import { providerConfigSchema, usageSchema } from "./provider-config.ts";
import { storeConfigSchema } from "./store-config.ts";
import { workspaceSchema } from "./workspace.ts";

export function schemaOf(group: ApiGroup, kind: Kind): z.ZodObject {
  if (kind === "Workspace") return workspaceSchema(group);
  if (kind === "ProviderConfigUsage") return usageSchema(group);
  if (kind === "StoreConfig") return storeConfigSchema;
  return providerConfigSchema(group, resourceType(group, kind).namespaced);
}

export interface OpenApiSchema {
  type?: string;
  description?: string;
  properties?: Record<string, OpenApiSchema>;
  items?: OpenApiSchema;
  [keyword: string]: unknown;
}

/** Rewrites one node of zod's JSON Schema into the structural form that Kubernetes asks for. */
function makeStructural(node: OpenApiSchema): void {
  delete node.propertyNames;
  if (node.type === "integer") {
    delete node.minimum;
    delete node.maximum;
    node.format = "int64";
  }
  const values = node.additionalProperties as OpenApiSchema | undefined;
  if (values && !values.type) {
    delete node.additionalProperties;
    node["x-kubernetes-preserve-unknown-fields"] = true;
  }
  for (const child of Object.values(node.properties ?? {})) makeStructural(child);
  if (node.items) makeStructural(node.items);
}

export function openApiSchema(group: ApiGroup, kind: Kind): OpenApiSchema {
  const root = z.toJSONSchema(schemaOf(group, kind), { io: "input", target: "openapi-3.0" }) as OpenApiSchema;
  makeStructural(root);
  const properties = {
    apiVersion: { type: "string", description: "The API group and version." },
    kind: { type: "string", description: "The kind of the object." },
    metadata: { type: "object" },
    ...root.properties,
  };
  return { ...root, properties };
}

function column(name: string, jsonPath: string, type = "string", priority?: number): object {
  return { name, type, jsonPath, priority };
}

function columnsOf(kind: Kind): object[] {
  const age = column("AGE", ".metadata.creationTimestamp", "date");
  switch (kind) {
    case "Workspace":
      return [
        column("READY", ".status.conditions[?(@.type=='Ready')].status"),
        column("SYNCED", ".status.conditions[?(@.type=='Synced')].status"),
        column("PLAN", ".status.atProvider.plan.summary"),
        column("EXTERNAL-NAME", ".metadata.annotations.crossplane\\.io/external-name", "string", 1),
        age,
      ];
    case "ProviderConfigUsage":
      return [
        column("CONFIG-NAME", ".providerConfigRef.name"),
        column("RESOURCE-KIND", ".resourceRef.kind"),
        column("RESOURCE-NAME", ".resourceRef.name"),
        age,
      ];
    case "StoreConfig":
      return [column("TYPE", ".spec.type"), column("DEFAULT-SCOPE", ".spec.defaultScope"), age];
    default:
      return [column("USERS", ".status.users", "integer"), age];
  }
}

function definition(group: ApiGroup, kind: Kind): object {
  const { plural, namespaced } = resourceType(group, kind);
  const role = kind === "Workspace" ? "managed" : kind === "StoreConfig" ? "store" : "provider";
  const schema = openApiSchema(group, kind);
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${group.name}` },
    spec: {
      group: group.name,
      names: {
        kind,
        listKind: `${kind}List`,
        plural,
        singular: kind.toLowerCase(),
        categories: ["crossplane", role, group.engine.toLowerCase()],
      },
      scope: namespaced ? "Namespaced" : "Cluster",
      versions: [
        {
          name: group.version,
          served: true,
          storage: true,
          subresources: schema.properties?.status ? { status: {} } : {},
          additionalPrinterColumns: columnsOf(kind),
          schema: { openAPIV3Schema: schema },
        },
      ],
    },
  };
}

/** Each CRD as a YAML document, by its path under crds/. */
export function renderCrds(groups: readonly ApiGroup[]): Map<string, string> {
  // Kubernetes reads YAML 1.1, where more words than in 1.2 need quotes.
  const options = { aliasDuplicateObjects: false, lineWidth: 0, version: "1.1" } as const;
  return new Map(
    groups.flatMap((group) =>
      kindsOf(group).map((kind) => [
        `${group.name}/${resourceType(group, kind).plural}.yaml`,
        `---\n${stringify(definition(group, kind), options)}`,
      ]),
    ),
  );
}
