# function-shell composes nothing itself. It computes a value into the Network's status, and
# function-patch-and-transform hands that to the module.
apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-shell
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-shell:v0.6.0
---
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
  name: network-shell
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: label
      functionRef: { name: function-shell }
      input:
        apiVersion: shell.fn.crossplane.io/v1alpha1
        kind: Parameters
        # These values are pasted into the command unescaped. Use only fields that cannot hold shell syntax.
        shellEnvVars:
          - { key: NAMESPACE, valueRef: metadata.namespace }
          - { key: NAME, valueRef: metadata.name }
        shellCommand: echo "$NAMESPACE/$NAME" | sha256sum | cut -c1-8
        stdoutField: status.atFunction.label
        stderrField: status.atFunction.errors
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
                    variable "label" { type = string }

                    resource "terraform_data" "network" {
                      input = [for i in range(var.subnets) : cidrsubnet(var.cidr, 8, i)]
                    }

                    output "label" { value = var.label }
                    output "subnets" { value = terraform_data.network.output }
                    output "key" {
                      value     = sha256(terraform_data.network.id)
                      sensitive = true
                    }
            patches:
              - { fromFieldPath: metadata.name, toFieldPath: metadata.name }
              - { fromFieldPath: spec.cidr, toFieldPath: spec.forProvider.varmap.cidr }
              - { fromFieldPath: spec.subnets, toFieldPath: spec.forProvider.varmap.subnets }
              - fromFieldPath: status.atFunction.label
                toFieldPath: spec.forProvider.varmap.label
                policy: { fromFieldPath: Required }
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
