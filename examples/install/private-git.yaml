# Modules from a private repository, over HTTPS or SSH. Keep the keys that you need.
apiVersion: v1
kind: Secret
metadata:
  namespace: crossplane-system
  name: git
stringData: # placeholders
  https: https://USER:TOKEN@git.example.org
  key: PRIVATE KEY, WITHOUT A PASSPHRASE
  hosts: OUTPUT OF ssh-keyscan git.example.org
---
apiVersion: tf.m.upbound.io/v1beta1
kind: ClusterProviderConfig
metadata:
  name: private-git
spec:
  credentials:
    - filename: .git-credentials
      source: Secret
      secretRef: { namespace: crossplane-system, name: git, key: https }
    - filename: ssh-privatekey
      source: Secret
      secretRef: { namespace: crossplane-system, name: git, key: key }
    - filename: known_hosts
      source: Secret
      secretRef: { namespace: crossplane-system, name: git, key: hosts }
---
apiVersion: tf.m.upbound.io/v1beta1
kind: Workspace
metadata:
  namespace: default
  name: private
spec:
  providerConfigRef: { kind: ClusterProviderConfig, name: private-git }
  forProvider:
    source: Remote
    # Over SSH: git::ssh://git@git.example.org/infra.git//network?ref=v1.0.0
    module: git::https://git.example.org/infra.git//network?ref=v1.0.0
