# Rendered from docker/chart by scripts/manifests. See docs/operations.md.
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: reelgym-runs
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}
---
# A pod that fails or is evicted is replaced, and resumes from the folder.
apiVersion: batch/v1
kind: Job
metadata:
  name: reelgym-train
spec:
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
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: trainer
          image: reelgym-trainer:0.4.0
          args:
            - train
            - "--case=4"
            - "--reels=5"
            - "--out=/runs/case-4"
            - --server=reelgym-servers:50051
            # This also covers the start, when no server is ready and the name has no address.
            - --patience=300
            - --tls-ca=/secrets/ca.pem
            - --tls-name=servers
            - --token-file=/secrets/token
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 500m
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: runs, mountPath: /runs}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: runs
          persistentVolumeClaim: {claimName: reelgym-runs}
        - name: secrets
          secret:
            secretName: reelgym
            defaultMode: 0440
            items:
              - {key: ca.pem, path: ca.pem}
              - {key: token, path: token}
