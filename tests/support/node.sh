#!/usr/bin/env bash
# Process 1 of a one-node Kubernetes, in the namespaces that cluster.py has made for it. Its working
# folder has the configuration. When it ends, the kernel ends all that it started.
set -euo pipefail

# The kubelet and containerd write to fixed places. Here those are private.
hostname node
mount -t tmpfs none /run
for place in lib log; do mount --bind "$place" "/var/$place"; done
# Of the kernel's settings, only those of this network stay writable.
mount --bind /proc/sys/net /proc/sys/net
mount --rbind /proc/sys /proc/sys
mount -o remount,bind,ro /proc/sys
mount -t sysfs -o ro none /sys
mount -t tmpfs none /sys/fs/cgroup
for hierarchy in "$@"; do
  IFS=, read -ra names <<< "${hierarchy#name=}"
  [[ $hierarchy != name=* ]] || hierarchy+=,none
  for name in "${names[@]}"; do
    mkdir "/sys/fs/cgroup/$name"
    mount -t cgroup -o "$hierarchy" none "/sys/fs/cgroup/$name"
  done
done
mount --make-rshared /

# This network has a bridge for the pods, and no route out.
ip link set lo up
ip link add name pods address 02:00:00:00:00:01 up type bridge
ip address add "$ADDRESS/24" dev pods

spawn() { "$@" &> "/var/log/$1" & }
spawn containerd --config containerd.toml
spawn etcd --data-dir /run/etcd
spawn kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address "$ADDRESS" \
  --service-cluster-ip-range 198.19.0.0/24 --authorization-mode RBAC \
  --{client-ca-file,kubelet-certificate-authority,tls-cert-file,kubelet-client-certificate}=node.pem \
  --{tls-private-key-file,kubelet-client-key,service-account-key-file}=node.key \
  --service-account-signing-key-file node.key --service-account-issuer node \
  --kubelet-preferred-address-types InternalIP \
  --feature-gates SizeBasedListCostEstimate=false # It only times out on etcd 3.4.
until kubectl get --raw /readyz &> /dev/null; do sleep 0.5; done
alone=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
spawn kube-scheduler "${alone[@]}"
spawn kube-controller-manager "${alone[@]}" --root-ca-file node.pem \
  --service-account-private-key-file node.key --flex-volume-plugin-dir /var/lib/plugins
spawn kubelet --kubeconfig "$KUBECONFIG" --config kubelet.json --node-ip "$ADDRESS"
spawn coredns
wait
