# A StatefulSet, because its pods keep their names, which serve as instance ids.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: remit-transaction
spec:
  replicas: 2
  serviceName: remit-transaction
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: remit-transaction }
  template:
    metadata:
      labels: { app.kubernetes.io/name: remit-transaction }
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: remit-transaction }
      containers:
        - name: remit
          image: remit
          command: [remit-transaction]
          envFrom:
            - configMapRef: { name: remit-processes }
            - configMapRef: { name: remit-services }
          env:
            - name: REMIT_INSTANCE_ID
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          volumeMounts:
            - { name: secrets, mountPath: /run/remit, readOnly: true }
      volumes:
        - name: secrets
          projected:
            defaultMode: 0440
            sources:
              - secret: { name: remit-shared }
              - secret: { name: remit-transaction }
---
apiVersion: v1
kind: Service
metadata:
  name: remit-transaction
spec:
  selector: { app.kubernetes.io/name: remit-transaction }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: remit-transaction
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: remit-transaction }
