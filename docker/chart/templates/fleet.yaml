{{- if .Values.fleet.enabled }}
{{- $fleet := .Values.fleet }}
{{- /* A Deployment's selector cannot change, so the usual fleet keeps the label that it has had. */}}
{{- $labels := printf "{app.kubernetes.io/name: %s}" (eq $fleet.name "reelgym-servers" | ternary "reelgym-server" $fleet.name) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $fleet.name }}
spec:
  selector:
    matchLabels: {{ $labels }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {{ $labels }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      {{- include "reelgym.pod" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $fleet.dnsSeconds 35 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ $labels }}
      containers:
        - name: server
          image: {{ .Values.serverImage }}
          args:
            - --listen=0.0.0.0:50051
            - --metrics-listen=0.0.0.0:9464
            - --log-json
            - --drain=20
            {{- if $fleet.gpu }}
            - --device=cuda
            {{- end }}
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
                command: [sleep, "{{ add $fleet.dnsSeconds 5 }}"]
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
          {{- $gpu := ternary (dict "limits" (dict "nvidia.com/gpu" 1)) dict ($fleet.gpu | default false) }}
          resources: {{- toYaml (merge (deepCopy $fleet.resources) $gpu) | nindent 12 }}
          {{- include "reelgym.container" . | nindent 10 }}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: {{ .Values.secret }}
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
  name: {{ $fleet.name }}
spec:
  clusterIP: None
  selector: {{ $labels }}
  ports:
    - {name: grpc, port: 50051}
---
# This needs metrics-server. Without it, the fleet stays at minReplicas.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: {{ $fleet.name }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ $fleet.name }}}
  minReplicas: {{ $fleet.replicas }}
  maxReplicas: {{ max $fleet.replicas $fleet.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        # Servers idle while the trainer fits, so a busy fleet averages well below its limit.
        target: {type: AverageValue, averageValue: "1"}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $fleet.name }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ $labels }}
---
# Servers call nobody.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $fleet.name }}
spec:
  podSelector:
    matchLabels: {{ $labels }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: 50051}]
      from: {{- prepend $fleet.clients (dict "podSelector" dict) | toYaml | nindent 8 }}
    - ports: [{port: 9464}]
{{- end }}
