# A module from git, pulled once. Put your own repository in `module`.
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: remote
spec:
  forProvider:
    source: Remote
    module: git::https://git.example.org/platform/modules.git?ref=main
    entrypoint: network
    remoteModulePullPolicy: IfNotPresent
