# A StatefulSet, because its pods keep their names, which serve as instance ids.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: remit-orchestrator
spec:
  replicas: 2
  serviceName: remit-orchestrator
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: remit-orchestrator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: remit-orchestrator }
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: remit-orchestrator }
      containers:
        - name: remit
          image: remit
          command: [remit-orchestrator]
          envFrom:
            - configMapRef: { name: remit-processes }
            - configMapRef: { name: remit-services }
          env:
            - name: REMIT_INSTANCE_ID
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - { name: REMIT_PROVIDER_KEY_FILE, value: /run/remit/provider-key }
          volumeMounts:
            - { name: secrets, mountPath: /run/remit, readOnly: true }
      volumes:
        - name: secrets
          projected:
            defaultMode: 0440
            sources:
              - secret: { name: remit-shared }
              - secret: { name: remit-orchestrator }
---
apiVersion: v1
kind: Service
metadata:
  name: remit-orchestrator
spec:
  selector: { app.kubernetes.io/name: remit-orchestrator }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: remit-orchestrator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: remit-orchestrator }
