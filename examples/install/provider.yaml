# Installs the provider. Other files here show more to merge into this DeploymentRuntimeConfig.
apiVersion: pkg.crossplane.io/v1
kind: Provider
metadata:
  name: provider-terraform
spec:
  package: registry.example.org/your-org/provider-terraform:v0.1.0 # placeholder
  runtimeConfigRef:
    name: provider-terraform
---
apiVersion: pkg.crossplane.io/v1beta1
kind: DeploymentRuntimeConfig
metadata:
  name: provider-terraform
spec:
  deploymentTemplate:
    spec:
      selector: {}
      template:
        spec:
          # Keep this equal to --grace-period.
          terminationGracePeriodSeconds: 300
          containers:
            - name: package-runtime
              args:
                - --grace-period=300s
                - --max-reconcile-rate=4
              readinessProbe:
                httpGet: { path: /readyz, port: 8081 }
                timeoutSeconds: 5
              resources:
                requests: { cpu: 500m, memory: 1Gi }
