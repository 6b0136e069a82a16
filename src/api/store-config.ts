import { z } from "zod";
import { conditions, credentialSource, text } from "./common.ts";
import type { KubeObject } from "./object.ts";

const vault = z.object({
  server: text("Address of the server, such as https://vault.example.org:8200."),
  mountPath: text("Where the KV engine is mounted."),
  version: z.string().default("v2").describe("Version of the KV engine: v1 or v2."),
  caBundle: credentialSource.optional().describe("Certificates that the server's must chain to."),
  auth: z
    .object({
      method: text("The only method is Token."),
      token: credentialSource.optional().describe("The token. It is read afresh at every use."),
    })
    .describe("How to authenticate."),
});

const plugin = z.object({
  endpoint: text("The plugin's gRPC address, as host:port.").optional(),
  configRef: z
    .object({
      apiVersion: text("API version of the object."),
      kind: text("Kind of the object."),
      name: text("Name of the object."),
    })
    .optional()
    .describe("The plugin's own configuration object."),
});

const spec = z.object({
  type: z.string().default("Kubernetes").describe("Kubernetes, Vault or Plugin."),
  defaultScope: text("The namespace, or the parent path, of what cluster-scoped resources publish."),
  kubernetes: z
    .object({ auth: credentialSource.describe("That cluster's kubeconfig.") })
    .optional()
    .describe("For type Kubernetes: another cluster than the provider's own."),
  vault: vault.optional().describe("For type Vault: the server and its KV engine."),
  plugin: plugin.optional().describe("For type Plugin: the gRPC plugin."),
});

export const storeConfigSchema = z
  .object({
    spec: spec.describe("The store and how to reach it."),
    status: z.object({ conditions }).optional().describe("The store's observed state."),
  })
  .describe("An external store for connection details.");
export type StoreConfig = KubeObject & z.input<typeof storeConfigSchema>;
