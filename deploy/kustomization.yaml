# The provider without Crossplane: see docs/install.md.
# The namespace holds the state, and deleting a CRD deletes its objects. So neither is part of this base,
# and `kubectl delete -k` loses nothing.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: provider-terraform
labels:
  - pairs:
      app.kubernetes.io/name: provider-terraform
    includeSelectors: true
resources:
  - rbac.yaml
  - deployment.yaml
