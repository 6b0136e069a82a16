import { Ready, Resource, serve } from "@crossplane-org/function-sdk-typescript";

const MODULE = `
variable "cidr" { type = string }
variable "subnets" { type = number }

resource "terraform_data" "network" {
  input = [for i in range(var.subnets) : cidrsubnet(var.cidr, 8, i)]
}

output "subnets" { value = terraform_data.network.output }
output "key" {
  value     = sha256(terraform_data.network.id)
  sensitive = true
}
`;

serve((request, response) => {
  const { metadata, spec } = request.observed.composite.resource;
  const { name } = metadata;
  const observed = request.observed.resources.workspace;
  const status = observed?.resource.status;
  const isReady = status?.conditions?.some((each) => each.type === "Ready" && each.status === "True");

  const add = (key, ready, resource) => {
    response.desired.resources[key] = Resource.fromPartial({
      resource,
      ready: ready ? Ready.READY_TRUE : Ready.READY_FALSE,
    });
  };

  add("workspace", isReady, {
    apiVersion: "tf.m.upbound.io/v1beta1",
    kind: "Workspace",
    metadata: { name },
    spec: {
      forProvider: { source: "Inline", module: MODULE, varmap: { cidr: spec.cidr, subnets: spec.subnets } },
      writeConnectionSecretToRef: { name: `${name}-outputs` },
    },
  });
  add("settings", true, {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name },
    data: { cidr: spec.cidr },
  });
  add("connection", true, {
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: `${name}-connection` },
    data: { key: Buffer.from(observed?.connectionDetails.key ?? "").toString("base64") },
  });
  const subnets = status?.atProvider?.outputs?.subnets ?? [];
  response.desired.composite = Resource.fromPartial({ resource: { status: { subnets } } });
  return response;
});
