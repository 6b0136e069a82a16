# Three Workspaces that come up in order, follow each other's outputs, and go down in reverse.
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: application
spec:
  forProvider:
    source: Inline
    module: |
      variable "database_host" { type = string }
      variable "password" { sensitive = true }
      resource "terraform_data" "server" { input = var.database_host }
      output "talks_to" { value = terraform_data.server.output }
    vars:
      - key: database_host
        valueRef: { name: database, output: host }
      - key: password
        valueRef: { name: database, output: password }
---
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: database
spec:
  forProvider:
    source: Inline
    module: |
      variable "subnets" { type = list(string) }
      resource "terraform_data" "instance" { input = cidrhost(var.subnets[0], 10) }
      output "host" { value = terraform_data.instance.output }
      output "password" {
        value     = sha256(terraform_data.instance.id)
        sensitive = true
      }
    vars:
      - key: subnets
        valueSelector:
          matchLabels: { role: network }
          output: subnets
---
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: network
  labels: { role: network }
spec:
  forProvider:
    source: Inline
    module: |
      variable "cidr" { type = string }
      resource "terraform_data" "subnets" { input = cidrsubnets(var.cidr, 8, 8) }
      output "subnets" { value = terraform_data.subnets.output }
    vars:
      - key: cidr
        value: 10.0.0.0/16
