# A module that needs no plugin and no cloud account.
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: hello
spec:
  forProvider:
    source: Inline
    module: |
      variable "name" {
        type = string
      }

      resource "terraform_data" "greeting" {
        input = "Hello, ${var.name}!"
      }

      output "greeting" {
        value = terraform_data.greeting.output
      }

      output "token" {
        value     = sha256(terraform_data.greeting.id)
        sensitive = true
      }
    vars:
      - key: name
        value: world
  writeConnectionSecretToRef:
    namespace: default
    name: hello-outputs
