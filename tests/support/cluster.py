"""A real one-node Kubernetes, in namespaces of its own and with no route out.

It has no kube-proxy and no metrics-server, and nothing enforces a NetworkPolicy.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

from support.harness import ROOT, children, run, wait_until

TOOLS = ROOT / "build/kubernetes"
# From the range that is reserved for benchmarks.
ADDRESS = "198.18.0.1"
CONTROLLERS = {
    "cpu",
    "cpuacct",
    "cpuset",
    "memory",
    "devices",
    "freezer",
    "blkio",
    "pids",
    "name=systemd",
}
PACKAGES = "kubernetes-server=1.34 kubernetes-node=1.34 kubernetes-client=1.34 kubernetes-helm"
PACKAGES += " etcd coredns cni-plugins"
PAUSE = "reelgym-pause:local"


def obstacle():
    """Why it cannot run here, or None."""
    needed = ("micromamba", "docker", "containerd", "ctr", "runc", "ip", "unshare", "nsenter")
    if missing := [name for name in needed if not shutil.which(name)]:
        return f"the cluster needs {', '.join(missing)}"
    if os.geteuid() != 0 or not Path("/sys/fs/cgroup/memory/tasks").exists():
        return "the cluster needs root and cgroup v1"
    if subprocess.run(["unshare", "--user", "true"], capture_output=True).returncode:
        return "the cluster needs user namespaces"
    return None


def configuration(folder):
    """By file name. One certificate is the authority, the node and the administrator."""
    pem, key = str(folder / "node.pem"), str(folder / "node.key")
    bridge = {"type": "bridge", "bridge": "pods"}
    bridge["ipam"] = {"type": "host-local", "subnet": "198.18.0.0/24", "gateway": ADDRESS}
    objects = {
        "cni/pods.conflist": {"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]},
        "kubeconfig": {
            "clusters": [
                {
                    "name": "it",
                    "cluster": {"server": f"https://{ADDRESS}:6443", "certificate-authority": pem},
                }
            ],
            "users": [{"name": "it", "user": {"client-certificate": pem, "client-key": key}}],
            "contexts": [{"name": "it", "context": {"cluster": "it", "user": "it"}}],
            "current-context": "it",
        },
        "kubelet.json": {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "featureGates": {"KubeletInUserNamespace": True},
            "containerRuntimeEndpoint": "unix:///run/containerd/containerd.sock",
            "authentication": {"x509": {"clientCAFile": pem}},
            "tlsCertFile": pem,
            "tlsPrivateKeyFile": key,
            "clusterDNS": [ADDRESS],
            "clusterDomain": "cluster.local",
            "resolvConf": "",
            "failSwapOn": False,
            "makeIPTablesUtilChains": False,
            "volumePluginDir": "/var/lib/plugins",
            # Images cannot be pulled again, however full the host's disk is.
            "imageGCHighThresholdPercent": 100,
            "evictionHard": {"memory.available": "100Mi"},
            # Changed secrets reach the pods within this time.
            "syncFrequency": "3s",
        },
    }
    return {name: json.dumps(one) for name, one in objects.items()} | {
        "containerd.toml": f"""version = 2
            plugins."io.containerd.internal.v1.opt".path = "/var/lib/opt"
            [plugins."io.containerd.grpc.v1.cri"]
            sandbox_image = "{PAUSE}"
            cni = {{bin_dir = "{TOOLS}/lib/cni", conf_dir = "{folder}/cni"}}
            # What a user namespace may not do.
            disable_apparmor = true
            disable_hugetlb_controller = true
            restrict_oom_score_adj = true""",
        # Answers are kept for as long as on most clusters.
        "Corefile": f""". {{
            bind {ADDRESS}
            cache 30
            kubernetes cluster.local {{
                ttl 30
                kubeconfig {folder}/kubeconfig
            }}\n}}""",
    }


def storage(folder):
    """A default class with one volume."""
    default = {"storageclass.kubernetes.io/is-default-class": "true"}
    anywhere = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
    volume = {
        "storageClassName": "local",
        "accessModes": ["ReadWriteOnce"],
        "capacity": {"storage": "2Gi"},
        "local": {"path": str(folder)},
        "nodeAffinity": {"required": {"nodeSelectorTerms": [anywhere]}},
    }
    return [
        {
            "apiVersion": "storage.k8s.io/v1",
            "kind": "StorageClass",
            "provisioner": "kubernetes.io/no-provisioner",
        }
        | {"metadata": {"name": "local", "annotations": default}},
        {
            "apiVersion": "v1",
            "kind": "PersistentVolume",
            "metadata": {"name": "local"},
            "spec": volume,
        },
    ]


class Cluster(contextlib.ExitStack):
    """`runs` is the folder behind its one volume."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.runs = folder, folder / "runs"
        # The caller's proxies and tokens stay outside.
        self.environment = {"PATH": f"{TOOLS}/bin:{os.environ['PATH']}", "HOME": str(folder)}
        self.environment |= {"KUBECONFIG": str(folder / "kubeconfig"), "ADDRESS": ADDRESS}

    def start(self, images):
        if not (TOOLS / "bin/helm").exists():
            run("micromamba create --yes --channel conda-forge --prefix", TOOLS, PACKAGES)
        for name in ("cni", "lib", "log", "runs"):
            (self.folder / name).mkdir()
        for name, text in configuration(self.folder).items():
            (self.folder / name).write_text(text + "\n")
        run(
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /O=system:masters/CN=node",
            f"-addext subjectAltName=IP:{ADDRESS} -keyout node.key -out node.pem",
            cwd=self.folder,
        )
        self._start_node()
        wait_until(lambda: self.succeeds("kubectl get serviceaccount default"), 300, 1)
        # Any program that waits can hold a pod's namespaces.
        recipe = f'FROM {images[0]}\nENTRYPOINT ["sleep", "infinity"]\nCMD []'
        run("docker build --quiet --tag", PAUSE, "-", input=recipe)
        self.callback(run, "docker rmi", PAUSE)
        run("docker save --output", self.folder / "images.tar", PAUSE, *images)
        run(
            f"nsenter --all --target {self.pid} ctr --namespace k8s.io images import",
            self.folder / "images.tar",
        )
        self("kubectl wait --for condition=Ready node/node --timeout 5m")
        self("kubectl apply -f -", input="".join(map(json.dumps, storage(self.runs))))

    def _start_node(self):
        # It waits for a line, so that it can first be given its users and its cgroups.
        spaces = "--mount --net --pid --uts --ipc --cgroup"
        inner = f'read -r; exec unshare {spaces} --mount-proc --kill-child "$@"'
        groups = self._make_cgroups()
        holder = subprocess.Popen(
            [
                "unshare",
                "--user",
                "bash",
                "-c",
                inner,
                "-",
                ROOT / "tests/support/node.sh",
                *groups,
            ],
            stdin=subprocess.PIPE,
            cwd=self.folder,
            env=self.environment,
        )
        self.callback(holder.wait, 120)
        self.callback(holder.send_signal, signal.SIGKILL)
        wait_until(
            lambda: os.readlink(f"/proc/{holder.pid}/ns/user") != os.readlink("/proc/self/ns/user")
        )
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{holder.pid}/{name}").write_text("0 0 65536\n")
        for group in groups.values():
            (group / "cgroup.procs").write_text(str(holder.pid))
        holder.stdin.close()
        (self.pid,) = wait_until(lambda: children(holder.pid))

    def _make_cgroups(self):
        """Below this process's own, so that its limits hold for the node too."""
        groups = {}
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, hierarchy, path = line.split(":", 2)
            if not CONTROLLERS.intersection(hierarchy.split(",")):
                continue
            parent = Path("/sys/fs/cgroup", hierarchy.removeprefix("name="), path.lstrip("/"))
            group = groups[hierarchy] = parent / f"reelgym-{os.getpid()}"
            group.mkdir()
            remove = ["find", group, "-depth", "-type", "d", "-delete"]
            self.callback(
                wait_until,
                lambda remove=remove: not subprocess.run(remove, capture_output=True).returncode,
                120,
                1,
            )
            for name in ("cpuset.cpus", "cpuset.mems") * (hierarchy == "cpuset"):
                (group / name).write_text((parent / name).read_text())
        return groups

    @property
    def on_network(self):
        return f"nsenter --net --target {self.pid}"

    def __call__(self, *parts, **options):
        """Runs a command on the node's network."""
        return run(self.on_network, *parts, env=self.environment, **options)

    def succeeds(self, command):
        command = f"{self.on_network} {command}".split()
        return subprocess.run(command, env=self.environment, capture_output=True).returncode == 0
