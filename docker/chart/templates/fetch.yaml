{{- if .Values.fetch.enabled }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ .Release.Name }}-fetch
spec:
  restartPolicy: Never
  {{- include "reelgym.pod" . | nindent 2 }}
  containers:
    - name: fetch
      image: {{ .Values.trainerImage }}
      command: [tini, --, sleep, "3600"]
      resources:
        requests: {cpu: 10m, memory: 32Mi}
        limits: {memory: 128Mi}
      {{- include "reelgym.container" . | nindent 6 }}
      volumeMounts:
        - {name: runs, mountPath: /runs, readOnly: true}
  volumes:
    - name: runs
      persistentVolumeClaim: {claimName: {{ .Values.volume.name }}}
{{- end }}
