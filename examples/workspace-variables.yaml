# Each way to give a variable. varmap wins over varFiles, and those over vars.
apiVersion: tf.m.upbound.io/v1beta1
kind: ClusterProviderConfig
metadata:
  name: default
spec: {}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: settings
  namespace: default
data:
  common.tfvars: |
    region = "eu-north-1"
---
apiVersion: v1
kind: Secret
metadata:
  name: database
  namespace: default
stringData:
  password: replace-me
---
apiVersion: tf.m.upbound.io/v1beta1
kind: Workspace
metadata:
  name: variables
  namespace: default
spec:
  forProvider:
    source: Inline
    module: |
      variable "region" { type = string }
      variable "zones" { type = list(string) }
      variable "limits" { type = object({ nodes = number }) }
      variable "password" { sensitive = true }

      output "zones" { value = [for zone in var.zones : "${var.region}${zone}"] }
      output "nodes" { value = var.limits.nodes }
      output "login" {
        value     = "admin:${var.password}"
        sensitive = true
      }
    vars:
      - key: zones
        value: '["a", "b"]'
      - key: password
        secretKeyRef: { name: database, key: password }
    varFiles:
      - source: ConfigMapKey
        configMapKeyRef: { name: settings, key: common.tfvars }
    varmap:
      limits: { nodes: 3 }
  writeConnectionSecretToRef:
    name: variables-outputs
