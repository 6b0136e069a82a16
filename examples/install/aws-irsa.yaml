# IAM roles for service accounts, on EKS. The role must trust the subject
# system:serviceaccount:crossplane-system:provider-terraform. Every Workspace can then act as that role.
apiVersion: pkg.crossplane.io/v1beta1
kind: DeploymentRuntimeConfig
metadata:
  name: provider-terraform
spec:
  serviceAccountTemplate:
    metadata:
      # Without a fixed name, it changes with each version of the package.
      name: provider-terraform
      annotations:
        eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/provider-terraform # placeholder
  deploymentTemplate:
    spec:
      selector: {}
      template:
        spec:
          securityContext: { runAsNonRoot: true, runAsUser: 2000, runAsGroup: 2000, fsGroup: 2000 }
          containers:
            - name: package-runtime
---
apiVersion: tf.m.upbound.io/v1beta1
kind: ClusterProviderConfig
metadata:
  name: aws
spec:
  configuration: |
    provider "aws" {
      region = "eu-west-1"
    }
