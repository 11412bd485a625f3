# Every piece is off until it is asked for, so that removing one release never touches another's.
# docs/operations.md shows the commands.

serverImage: reelgym-server:0.4.0
trainerImage: reelgym-trainer:0.4.0
# With server.pem, server.key, ca.pem and token, as docker/make-secrets writes them.
# To change them, allow two minutes after each
#   kubectl create secret generic reelgym --from-file=secrets --dry-run=client -o yaml | kubectl apply -f -
secret: reelgym

fleet:
  enabled: false
  # Of the Service. With "", a training or a sweep starts a server in each of its own pods.
  name: reelgym-servers
  # More than `replicas` needs metrics-server.
  replicas: 2
  maxReplicas: 10
  # The server takes its threads and its memory budget from these limits. The request is small so
  # that two servers and a trainer fit on a node with two CPUs. Where there is room, raise it.
  resources:
    requests: {cpu: 250m, memory: 1Gi}
    limits: {cpu: "2", memory: 2Gi}
  # Gives each server a GPU, through NVIDIA's device plugin. An update then needs a spare one.
  gpu: false
  # For how long the cluster's DNS keeps an answer.
  dnsSeconds: 30
  # NetworkPolicy peers that may call the servers, besides the pods of this namespace. An agent outside
  # the cluster needs none: run `kubectl port-forward service/reelgym-servers 50051`, and give it
  # address="127.0.0.1:50051" and Credentials(ca="secrets/ca.pem", token_file="secrets/token").
  clients: []

volume:
  enabled: false
  name: reelgym-runs
  size: 2Gi
  # Pods on several nodes need ReadWriteMany.
  accessMode: ReadWriteOnce
  # With "", the cluster's default.
  storageClass: ""

# Of a training, and of each part of a sweep.
job:
  # Under /runs. With "", the release's name.
  out: ""
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 2Gi}

train:
  # Flags for `reelgym train`, with spaces between them. Any turn it on.
  # Give them with --set-literal, since --set splits a value at its commas.
  flags: ""

sweep:
  # The same for `reelgym sweep`:
  #   helm install curve docker/chart --set-literal sweep.flags="--case 4 --reels 2,3,4 --policy value"
  flags: ""
  parts: 3
  # Set this once the parts are done:
  #   helm upgrade curve docker/chart --reuse-values --set sweep.gather=true
  gather: false

# A pod that shows the volume to `kubectl cp`, which cannot copy from one that has finished.
fetch:
  enabled: false
