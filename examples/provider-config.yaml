# Workspaces use the ProviderConfig named "default" unless they name another.
# With no backend in it, the provider keeps their state in Secrets.
apiVersion: tf.crossplane.io/v1alpha1
kind: ProviderConfig
metadata:
  name: default
spec: {}
