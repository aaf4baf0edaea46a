# A StatefulSet, because its pods keep their names, which serve as instance ids.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: remit-account
spec:
  replicas: 2
  serviceName: remit-account
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: remit-account }
  template:
    metadata:
      labels: { app.kubernetes.io/name: remit-account }
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: remit-account }
      containers:
        - name: remit
          image: remit
          command: [remit-account]
          envFrom:
            - configMapRef: { name: remit-processes }
            - configMapRef: { name: remit-services }
          env:
            - name: REMIT_INSTANCE_ID
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - { name: REMIT_SEAL_KEY_FILE, value: /run/remit/seal-key }
          volumeMounts:
            - { name: secrets, mountPath: /run/remit, readOnly: true }
      volumes:
        - name: secrets
          projected:
            defaultMode: 0440
            sources:
              - secret: { name: remit-shared }
              - secret: { name: remit-account }
---
apiVersion: v1
kind: Service
metadata:
  name: remit-account
spec:
  selector: { app.kubernetes.io/name: remit-account }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: remit-account
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: remit-account }
