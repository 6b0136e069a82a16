apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-kcl
spec:
  package: xpkg.crossplane.io/crossplane-contrib/function-kcl:v0.12.2
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-kcl
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-kcl }
      input:
        apiVersion: krm.kcl.dev/v1alpha1
        kind: KCLInput
        spec:
          target: Default
          source: |
            _network = option("params").oxr
            _name = _network.metadata.name
            _observed = option("params").ocds?.workspace
            _status = _observed?.Resource?.status
            _conditions = _status?.conditions or []
            _ready = any c in _conditions { c.type == "Ready" and c.status == "True" }

            # A raw string, so that KCL leaves any ${...} to Terraform.
            _module = r"""
            variable "cidr" { type = string }
            variable "subnets" { type = number }

            resource "terraform_data" "network" {
              input = [for i in range(var.subnets) : cidrsubnet(var.cidr, 8, i)]
            }

            output "subnets" { value = terraform_data.network.output }
            output "key" {
              value     = sha256(terraform_data.network.id)
              sensitive = true
            }
            """

            _metadata = lambda key: str, objectName: str, ready: bool {
                {
                    name = objectName
                    annotations = {
                        "krm.kcl.dev/composition-resource-name" = key
                        "krm.kcl.dev/ready" = "True" if ready else "False"
                    }
                }
            }

            items = [
                {
                    apiVersion = "tf.m.upbound.io/v1beta1"
                    kind = "Workspace"
                    metadata = _metadata("workspace", _name, _ready)
                    spec.forProvider = {
                        source = "Inline"
                        module = _module
                        varmap = {cidr = _network.spec.cidr, subnets = _network.spec.subnets}
                    }
                    spec.writeConnectionSecretToRef.name = "${_name}-outputs"
                }
                {
                    apiVersion = "v1"
                    kind = "ConfigMap"
                    metadata = _metadata("settings", _name, True)
                    data.cidr = _network.spec.cidr
                }
                {
                    apiVersion = "v1"
                    kind = "Secret"
                    metadata = _metadata("connection", "${_name}-connection", True)
                    data.key = _observed?.ConnectionDetails?.key or ""
                }
                {
                    apiVersion = _network.apiVersion
                    kind = _network.kind
                    status.subnets = _status?.atProvider?.outputs?.subnets or []
                }
            ]
