# `make xpkg` puts this beside the CRDs of crds/, and adds the image.
apiVersion: meta.pkg.crossplane.io/v1
kind: Provider
metadata:
  name: provider-terraform
  annotations:
    meta.crossplane.io/license: Apache-2.0
    meta.crossplane.io/description: Runs Terraform and OpenTofu modules as Workspace managed resources.
    meta.crossplane.io/readme: |
      A Workspace applies a Terraform or OpenTofu module, corrects its drift, and destroys it when deleted.
      Its outputs go to its status and to a connection Secret, so that Compositions can use them.
spec:
  capabilities:
    - safe-start
