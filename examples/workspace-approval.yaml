# Nothing is applied until `provider-terraform approve guarded`.
apiVersion: tf.crossplane.io/v1alpha1
kind: Workspace
metadata:
  name: guarded
spec:
  forProvider:
    source: Inline
    applyPolicy: Manual
    module: |
      resource "terraform_data" "database" { input = "large" }
      output "size" { value = terraform_data.database.output }
