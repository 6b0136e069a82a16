apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-patch-and-transform
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-patch-and-transform:v0.11.3
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-patch-and-transform
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-patch-and-transform }
      input:
        apiVersion: pt.fn.crossplane.io/v1beta1
        kind: Resources
        resources:
          - name: workspace
            base:
              apiVersion: tf.m.upbound.io/v1beta1
              kind: Workspace
              spec:
                forProvider:
                  source: Inline
                  module: |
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
            patches:
              - { fromFieldPath: metadata.name, toFieldPath: metadata.name }
              - { fromFieldPath: spec.cidr, toFieldPath: spec.forProvider.varmap.cidr }
              - { fromFieldPath: spec.subnets, toFieldPath: spec.forProvider.varmap.subnets }
              - fromFieldPath: metadata.name
                toFieldPath: spec.writeConnectionSecretToRef.name
                transforms:
                  - { type: string, string: { type: Format, fmt: "%s-outputs" } }
              - type: ToCompositeFieldPath
                fromFieldPath: status.atProvider.outputs.subnets
                toFieldPath: status.subnets
            # The function gathers these in the Secret <name>-connection.
            connectionDetails:
              - { name: key, type: FromConnectionSecretKey, fromConnectionSecretKey: key }
          - name: settings
            base: { apiVersion: v1, kind: ConfigMap }
            patches:
              - { fromFieldPath: metadata.name, toFieldPath: metadata.name }
              - { fromFieldPath: spec.cidr, toFieldPath: data.cidr }
            readinessChecks:
              - type: None
