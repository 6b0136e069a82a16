# The logic is a function of your own: javascript/function.js, packaged and pushed by you.
apiVersion: pkg.crossplane.io/v1
kind: Function
metadata:
  name: function-network
spec:
  package: registry.example.org/your-org/function-network:v0.1.0 # placeholder
---
apiVersion: apiextensions.crossplane.io/v1
kind: Composition
metadata:
  name: network-javascript
spec:
  compositeTypeRef: { apiVersion: platform.example.org/v1alpha1, kind: Network }
  mode: Pipeline
  pipeline:
    - step: compose
      functionRef: { name: function-network }
