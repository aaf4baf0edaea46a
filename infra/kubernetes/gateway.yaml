apiVersion: apps/v1
kind: Deployment
metadata:
  name: remit-gateway
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: remit-gateway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: remit-gateway }
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: remit-gateway }
      containers:
        - name: remit
          image: remit
          command: [remit-gateway]
          envFrom:
            - configMapRef: { name: remit-processes }
            - configMapRef: { name: remit-gateway }
          volumeMounts:
            - { name: secrets, mountPath: /run/remit, readOnly: true }
      volumes:
        - name: secrets
          secret: { secretName: remit-gateway, optional: true, defaultMode: 0440 }
---
apiVersion: v1
kind: Service
metadata:
  name: remit-gateway
spec:
  selector: { app.kubernetes.io/name: remit-gateway }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: remit-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: remit-gateway }
