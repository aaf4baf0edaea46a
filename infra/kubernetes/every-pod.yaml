# A patch with what all four workloads share. Its own kind and name are ignored.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-pod
spec:
  # Lets a new replica join its consumer groups before the next one stops. Older clusters ignore
  # this in a parallel StatefulSet, and there the shutdown delay gives it as long.
  minReadySeconds: 10
  template:
    spec:
      # REMIT_SHUTDOWN_DELAY_SECONDS, then up to 10 s of draining.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      # The links would be variables that start with REMIT_, as settings do.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: remit
          ports:
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9464 }
          # Not /readyz, which would take every pod out of service while Kafka is down.
          readinessProbe:
            httpGet: { path: /readyz/serving, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
