# --debug logs what the provider does. enableTerraformCLILogging adds one Workspace's engine output.
apiVersion: pkg.crossplane.io/v1beta1
kind: DeploymentRuntimeConfig
metadata:
  name: provider-terraform
spec:
  deploymentTemplate:
    spec:
      selector: {}
      template:
        spec:
          containers:
            - name: package-runtime
              args: [--debug, --log-encoding=json]
---
apiVersion: tf.m.upbound.io/v1beta1
kind: Workspace
metadata:
  namespace: default
  name: verbose
spec:
  forProvider:
    source: Inline
    module: resource "terraform_data" "example" {}
    enableTerraformCLILogging: true
