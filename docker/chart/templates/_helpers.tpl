{{- define "reelgym.pod" -}}
automountServiceAccountToken: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- end }}

{{- define "reelgym.container" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{- /* Takes the root context, a name, a command, its flags, and the number of parts or 0. */ -}}
{{- define "reelgym.job" -}}
{{- $values := .root.Values -}}
# A pod that fails or is evicted is replaced, and resumes from the folder.
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ .root.Release.Name }}-{{ .name }}
spec:
  {{- if .parts }}
  completionMode: Indexed
  completions: {{ .parts }}
  parallelism: {{ .parts }}
  {{- end }}
  backoffLimit: 10
  podFailurePolicy:
    rules:
      # Bad input does not get better by being tried again.
      - action: FailJob
        onExitCodes: {containerName: trainer, operator: In, values: [2]}
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
  template:
    spec:
      restartPolicy: Never
      {{- include "reelgym.pod" . | nindent 6 }}
      containers:
        - name: trainer
          image: {{ $values.trainerImage }}
          args:
            - {{ .command }}
            {{- range splitList " " .flags | compact }}
            - {{ quote . }}
            {{- end }}
            - {{ printf "--out=/runs/%s" (default .root.Release.Name $values.job.out) | quote }}
            {{- if .parts }}
            - --part=$(JOB_COMPLETION_INDEX)/{{ .parts }}
            {{- end }}
            {{- if $values.fleet.name }}
            - --server={{ $values.fleet.name }}:50051
            # This also covers the start, when no server is ready and the name has no address.
            - --patience=300
            - --tls-ca=/secrets/ca.pem
            - --tls-name=servers
            - --token-file=/secrets/token
            {{- end }}
          resources: {{- toYaml $values.job.resources | nindent 12 }}
          {{- include "reelgym.container" . | nindent 10 }}
          volumeMounts:
            - {name: runs, mountPath: /runs}
            {{- if $values.fleet.name }}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            {{- else }}
            - {name: socket, mountPath: /tmp}
            {{- end }}
      volumes:
        - name: runs
          persistentVolumeClaim: {claimName: {{ $values.volume.name }}}
        {{- if $values.fleet.name }}
        - name: secrets
          secret:
            secretName: {{ $values.secret }}
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: token, path: token}
        {{- else }}
        - {name: socket, emptyDir: {}}
        {{- end }}
{{- end }}
