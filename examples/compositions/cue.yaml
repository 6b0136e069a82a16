apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-cue
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-cue:v0.4.1
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-cue
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-cue }
      input:
        apiVersion: cue.fn.crossplane.io/v1beta1
        kind: CueInput
        source: Inline
        script: |
          #request: {...}

          let network = #request.observed.composite.resource
          let observed = *#request.observed.resources.workspace | {}
          let conditions = *observed.resource.status.conditions | []
          let isReady = len([for c in conditions if c.type == "Ready" && c.status == "True" {c}]) > 0

          let terraform = """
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

          response: desired: {
            resources: workspace: {
              ready: [if isReady {"READY_TRUE"}, "READY_FALSE"][0]
              resource: {
                apiVersion: "tf.m.upbound.io/v1beta1"
                kind:       "Workspace"
                metadata: name: network.metadata.name
                spec: forProvider: {
                  source: "Inline"
                  module: terraform
                  varmap: {cidr: network.spec.cidr, subnets: network.spec.subnets}
                }
                spec: writeConnectionSecretToRef: name: "\(network.metadata.name)-outputs"
              }
            }
            resources: settings: {
              ready: "READY_TRUE"
              resource: {
                apiVersion: "v1"
                kind:       "ConfigMap"
                metadata: name: network.metadata.name
                data: cidr:     network.spec.cidr
              }
            }
            resources: connection: {
              ready: "READY_TRUE"
              resource: {
                apiVersion: "v1"
                kind:       "Secret"
                metadata: name: "\(network.metadata.name)-connection"
                data: key:      *observed.connectionDetails.key | ""
              }
            }
            composite: resource: status: subnets: *observed.resource.status.atProvider.outputs.subnets | []
          }
