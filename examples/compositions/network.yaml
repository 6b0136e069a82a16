# With more than one of the Compositions installed, choose by spec.crossplane.compositionRef.name.
apiVersion: platform.example.org/v1alpha1
kind: Network
metadata:
  namespace: default
  name: office
spec:
  cidr: 10.1.0.0/16
  subnets: 2
