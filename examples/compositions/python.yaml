apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-python
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-python:v0.5.0
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-python
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-python }
      input:
        apiVersion: python.fn.crossplane.io/v1beta1
        kind: Script
        script: |
          import base64

          from crossplane.function import resource
          from crossplane.function.proto.v1 import run_function_pb2 as fnv1

          MODULE = """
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
          """

          def compose(req, rsp):
              network = resource.struct_to_dict(req.observed.composite.resource)
              name, spec = network["metadata"]["name"], network["spec"]
              observed = req.observed.resources.get("workspace", fnv1.Resource())
              status = resource.struct_to_dict(observed.resource).get("status", {})

              def add(key, ready, manifest):
                  rsp.desired.resources[key].resource.update(manifest)
                  rsp.desired.resources[key].ready = fnv1.READY_TRUE if ready else fnv1.READY_FALSE

              add("workspace", resource.get_condition(observed.resource, "Ready").status == "True", {
                  "apiVersion": "tf.m.upbound.io/v1beta1",
                  "kind": "Workspace",
                  "metadata": {"name": name},
                  "spec": {
                      "forProvider": {
                          "source": "Inline",
                          "module": MODULE,
                          "varmap": {"cidr": spec["cidr"], "subnets": spec["subnets"]},
                      },
                      "writeConnectionSecretToRef": {"name": f"{name}-outputs"},
                  },
              })
              add("settings", True, {
                  "apiVersion": "v1",
                  "kind": "ConfigMap",
                  "metadata": {"name": name},
                  "data": {"cidr": spec["cidr"]},
              })
              add("connection", True, {
                  "apiVersion": "v1",
                  "kind": "Secret",
                  "metadata": {"name": f"{name}-connection"},
                  "data": {"key": base64.b64encode(observed.connection_details.get("key", b"")).decode()},
              })
              subnets = status.get("atProvider", {}).get("outputs", {}).get("subnets", [])
              rsp.desired.composite.resource.update({"status": {"subnets": subnets}})
