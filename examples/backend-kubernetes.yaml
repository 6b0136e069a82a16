# State in Terraform's own kubernetes backend, one Secret for each external name.
apiVersion: tf.crossplane.io/v1alpha1
kind: ProviderConfig
metadata:
  name: kubernetes-backend
spec:
  configuration: |
    terraform {
      backend "kubernetes" {
        secret_suffix     = "provider-terraform"
        namespace         = "crossplane-system"
        in_cluster_config = true
      }
    }
---
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: in-backend
spec:
  providerConfigRef:
    name: kubernetes-backend
  forProvider:
    source: Inline
    module: |
      resource "terraform_data" "example" { input = terraform.workspace }
      output "workspace" { value = terraform_data.example.output }
