# Rendered from docker/chart by scripts/manifests. See docs/operations.md.
---
# Servers call nobody.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reelgym-servers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: reelgym-server}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: 50051}]
      from:
        - podSelector: {}
    - ports: [{port: 9464}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: reelgym-servers
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: reelgym-server}
---
# Headless, so that the name gives every ready pod's address and the client can balance over them.
apiVersion: v1
kind: Service
metadata:
  name: reelgym-servers
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: reelgym-server}
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reelgym-servers
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: reelgym-server}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: reelgym-server}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 65
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: reelgym-server}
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
          # It goes on serving until no client can still have only its address.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "35"]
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
          resources:
            limits:
              cpu: "2"
              memory: 2Gi
            requests:
              cpu: 250m
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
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
