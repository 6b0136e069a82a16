# Namespaced Workspaces use this unless they name another config.
apiVersion: tf.m.upbound.io/v1beta1
kind: ClusterProviderConfig
metadata:
  name: default
spec: {}
