# Only Remit's own pods reach its services, and only the namespace `monitoring` its metrics.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: remit
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/part-of: remit }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/part-of: remit }
      ports: [{ port: 8080 }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9464 }]
---
# Anyone may reach the gateway's API and console.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: remit-gateway
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: remit-gateway }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]
