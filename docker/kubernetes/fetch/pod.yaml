# Shows the training job's volume to `kubectl cp`, which cannot copy from a pod that has finished.
# It has a folder of its own so that applying the other manifests leaves it out.
apiVersion: v1
kind: Pod
metadata:
  name: reelgym-fetch
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  securityContext:
    runAsNonRoot: true
    seccompProfile:
      type: RuntimeDefault
  containers:
    - name: fetch
      image: reelgym-trainer:0.4.0
      command: [tini, --, sleep, "3600"]
      resources:
        requests: {cpu: 10m, memory: 32Mi}
        limits: {memory: 128Mi}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ALL]
      volumeMounts:
        - {name: runs, mountPath: /runs, readOnly: true}
  volumes:
    - name: runs
      persistentVolumeClaim: {claimName: reelgym-runs}
