# Remit's gateway and three services. docs/kubernetes.md says what to prepare.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: remit

resources:
  - account.yaml
  - transaction.yaml
  - orchestrator.yaml
  - gateway.yaml
  - network-policy.yaml

patches:
  - path: every-pod.yaml
    target: { kind: StatefulSet|Deployment }

labels:
  - pairs: { app.kubernetes.io/part-of: remit }
    includeTemplates: true

images:
  - { name: remit, newName: registry.example/remit, newTag: 0.1.0 }

# A generated name changes with the content, so that new settings roll out by themselves.
configMapGenerator:
  - name: remit-processes
    literals:
      - REMIT_LISTEN=0.0.0.0:8080
      - REMIT_METRICS_LISTEN=0.0.0.0:9464
      - REMIT_ACCOUNT_URL=http://remit-account:8080
      - REMIT_TRANSACTION_URL=http://remit-transaction:8080
      - REMIT_ORCHESTRATOR_URL=http://remit-orchestrator:8080
      # Requests still arrive until every node has learned that a pod is ending.
      - REMIT_SHUTDOWN_DELAY_SECONDS=10
  - name: remit-services
    envs: [services.env]
  - name: remit-gateway
    envs: [gateway.env]
