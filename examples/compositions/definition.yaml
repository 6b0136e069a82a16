# The platform API: a network that is split into subnets. Each Composition here implements it.
apiVersion: apiextensions.crossplane.io/v2
kind: CompositeResourceDefinition
metadata:
  name: networks.platform.example.org
spec:
  group: platform.example.org
  names: { kind: Network, plural: networks }
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      referenceable: true
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              required: [cidr]
              properties:
                cidr: { type: string, pattern: "^[0-9.]+/[0-9]+$" }
                subnets: { type: integer, minimum: 1, maximum: 256, default: 2 }
            status:
              type: object
              properties:
                subnets: { type: array, items: { type: string } }
                # Only function-shell writes here.
                atFunction: { type: object, x-kubernetes-preserve-unknown-fields: true }
