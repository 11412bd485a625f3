# Rollout servers behind one DNS name. They need the secret reelgym: see docs/operations.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reelgym-servers
spec:
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: reelgym-server
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: server
          image: reelgym-server:0.4.0
          args:
            - --listen=0.0.0.0:50051
            - --metrics-listen=0.0.0.0:9464
            - --log-json
            - --drain=20
            - --tls-cert=/secrets/server.pem
            - --tls-key=/secrets/server.key
            - --token-file=/secrets/token
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # Kubernetes' own gRPC probes do not speak TLS.
          readinessProbe:
            exec: &probe
              command: [reelgym-server, --probe, "127.0.0.1:50051"]
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            exec: *probe
            periodSeconds: 20
            timeoutSeconds: 5
          # The server takes its threads and its memory budget from these limits. The request is
          # small so that two servers and the trainer fit on a node with two CPUs. Where there is
          # room, raise it to the limit, or servers may be packed on one node and share its CPUs.
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: reelgym
            defaultMode: 0440
            items:
              - {key: server.pem, path: server.pem}
              - {key: server.key, path: server.key}
              - {key: token, path: token}
---
# Headless, so that the name gives every ready pod's address and the client can balance over them.
apiVersion: v1
kind: Service
metadata:
  name: reelgym-servers
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: reelgym-server
  ports:
    - {name: grpc, port: 50051}
---
# This needs metrics-server. Without it, the fleet stays at minReplicas.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: reelgym-servers
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: reelgym-servers}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        # Servers idle while the trainer fits, so a busy fleet averages well below its limit.
        target: {type: AverageValue, averageValue: "1"}
