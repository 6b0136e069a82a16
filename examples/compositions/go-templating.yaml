apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-go-templating
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-go-templating:v0.13.3
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-go-templating
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-go-templating }
      input:
        apiVersion: gotemplating.fn.crossplane.io/v1beta1
        kind: GoTemplate
        source: Inline
        inline:
          template: |
            {{ $network := .observed.composite.resource }}
            {{ $workspace := dig "resources" "workspace" dict .observed }}
            {{ $ready := eq (getResourceCondition "Ready" $workspace).Status "True" }}
            ---
            apiVersion: tf.m.upbound.io/v1beta1
            kind: Workspace
            metadata:
              name: {{ $network.metadata.name | quote }}
              annotations:
                gotemplating.fn.crossplane.io/composition-resource-name: workspace
                gotemplating.fn.crossplane.io/ready: {{ ternary "True" "False" $ready | quote }}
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
                varmap:
                  cidr: {{ $network.spec.cidr | quote }}
                  subnets: {{ $network.spec.subnets }}
              writeConnectionSecretToRef:
                name: {{ $network.metadata.name }}-outputs
            ---
            apiVersion: v1
            kind: ConfigMap
            metadata:
              name: {{ $network.metadata.name | quote }}
              annotations:
                gotemplating.fn.crossplane.io/composition-resource-name: settings
                gotemplating.fn.crossplane.io/ready: "True"
            data:
              cidr: {{ $network.spec.cidr | quote }}
            ---
            apiVersion: v1
            kind: Secret
            metadata:
              name: {{ $network.metadata.name }}-connection
              annotations:
                gotemplating.fn.crossplane.io/composition-resource-name: connection
                gotemplating.fn.crossplane.io/ready: "True"
            data:
              key: {{ dig "connectionDetails" "key" "" $workspace | quote }}
            ---
            apiVersion: platform.example.org/v1alpha1
            kind: Network
            status:
              subnets: {{ dig "resource" "status" "atProvider" "outputs" "subnets" list $workspace | toJson }}
