# State in S3, at env:/<external name>/terraform.tfstate. The credentials are the pod's: see aws-irsa.yaml.
# That key has no namespace in it, so give each Workspace on this config an external name of its own.
apiVersion: tf.m.upbound.io/v1beta1
kind: ClusterProviderConfig
metadata:
  name: s3
spec:
  configuration: |
    terraform {
      backend "s3" {
        bucket         = "your-state-bucket" # placeholder
        dynamodb_table = "your-lock-table"   # placeholder
        key            = "terraform.tfstate"
        region         = "eu-west-1"
        encrypt        = true
      }
    }
---
apiVersion: tf.m.upbound.io/v1beta1
kind: Workspace
metadata:
  namespace: default
  name: in-s3
  annotations:
    crossplane.io/external-name: default-in-s3
spec:
  providerConfigRef: { kind: ClusterProviderConfig, name: s3 }
  forProvider:
    source: Inline
    module: resource "terraform_data" "example" {}
